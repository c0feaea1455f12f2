"""Finds `cli`, `instances` and `solvers`, which in a checkout lie beside `orbench/`, not in it."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_SIBLINGS = ("orbench.cli", "orbench.instances", "orbench.solvers")
_IS_CHECKOUT = not (_PACKAGE / "solvers").is_dir()


class _SiblingFinder:
    """Finds these three alone. Adding their parent to `__path__` would expose all its folders."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_PACKAGE.parent)]) if name in _SIBLINGS else None


def find_sibling_folders() -> None:
    if _IS_CHECKOUT:
        sys.meta_path.insert(0, _SiblingFinder)


def source_file(module: str) -> Path:
    """Where a module of orbench would be, without importing it."""
    in_sibling = _IS_CHECKOUT and module.startswith(tuple(f"{name}." for name in _SIBLINGS))
    parent = _PACKAGE.parent if in_sibling else _PACKAGE
    return parent / f"{module.removeprefix('orbench.').replace('.', '/')}.py"
