"""Loads solvers that are not part of orbench, and hashes their code."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from orbench.errors import InputError, OrbenchError, unknown_name
from orbench.files import digest, read_bytes
from orbench.policy import FunctionPolicy, Policy, Situation
from orbench.problem import Problem
from orbench.solver import Solver

_sources: dict[str, list[bytes]] = {}
"""For each module made from a user's file: its text, and that of the neighbours that it imported."""
_neighbours: set[str] = set()


@contextmanager
def _blamed_on(origin: str) -> Iterator[None]:
    try:
        yield
    except OrbenchError:
        raise
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        line = "" if isinstance(error, SyntaxError) else f" ({Path(place.filename).name}, line {place.lineno})"
        raise InputError(
            f"Cannot load {origin}: {type(error).__name__}: {error}{line}. Correct it and try again."
        ) from error


def from_file(spec: str) -> type[Solver]:
    """The solver that `path/to/file.py:Name` names."""
    file, separator, name = spec.rpartition(".py:")
    if not separator:
        raise InputError(f"Name the solver in the file too, as in {spec}:MySolver.")
    module = _run_file(Path(f"{file}.py"))
    if not hasattr(module, name):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise unknown_name(f"solver in {file}.py:", name, own)
    return as_solver(getattr(module, name), spec)


def _run_file(path: Path) -> ModuleType:
    """Runs a file afresh. It and its neighbours travel to workers by value, so these need no copy of it."""
    source, folder = read_bytes(path), path.resolve().parent
    module = ModuleType(f"solver_file_{digest(source + bytes(path.resolve()))[:12]}")
    module.__file__ = str(path.resolve())
    while _neighbours:
        sys.modules.pop(_neighbours.pop(), None)
    sys.modules[module.__name__] = module
    known, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # cached bytecode misses an edit made within the same second
    try:
        with _blamed_on(str(path)):
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote_bytecode
    _sources[module.__name__] = [source]
    cloudpickle.register_pickle_by_value(module)
    for name in sorted(set(sys.modules) - known):
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        top = folder / name.partition(".")[0]
        if file.suffix == ".py" and (file == top.with_suffix(".py") or top in file.parents) and top.name != "orbench":
            _neighbours.add(name)
            _sources[module.__name__].append(file.read_bytes())
            cloudpickle.register_pickle_by_value(sys.modules[name])
    return module


def from_entry_point(entry: EntryPoint) -> type[Solver]:
    origin = f"the plug-in {entry.name} ({entry.value})"
    with _blamed_on(origin):
        kind = as_solver(entry.load(), origin)
    return type(kind.__name__, (kind,), {"name": entry.name, "__module__": kind.__module__})


def as_solver(found: Any, origin: str) -> type[Solver]:
    """A solver class, from one or from a plain function of a `Situation`."""
    if inspect.isfunction(found):
        return _from_function(found)
    if not (inspect.isclass(found) and issubclass(found, Solver)) or inspect.isabstract(found):
        raise InputError(
            f"{origin} is not a solver. Subclass orbench.Solver with a `prepare` method, or give a function."
        )
    if not is_dataclass(found.Parameters):
        raise InputError(f"The Parameters of {origin} must be a dataclass.")
    return found


def _from_function(choose: Callable[[Situation], int]) -> type[Solver]:
    def prepare(self: Solver, problem: Problem, seed: int) -> Policy:
        return FunctionPolicy(problem, choose)

    summary = (choose.__doc__ or "").strip().partition("\n")[0]
    return type(choose.__name__, (Solver,), {"prepare": prepare, "summary": summary, "__module__": choose.__module__})


def construct(kind: type[Solver], parameters: Mapping[str, Any]) -> Solver:
    with _blamed_on(f"the solver {kind.name}"):
        return kind(**parameters)


def code_hash(kind: type) -> str:
    """Of a user's file with its neighbours, of a whole installed package, or of a class typed at a prompt."""
    sources = _sources.get(kind.__module__)
    if sources is None:
        package = sys.modules.get(kind.__module__.partition(".")[0])
        files = [file for folder in getattr(package, "__path__", ()) for file in sorted(Path(folder).rglob("*.py"))]
        files = files or [Path(getattr(package, "__file__", None) or "")]
        sources = [file.read_bytes() for file in files if file.is_file()] or [cloudpickle.dumps(kind)]
    return digest([kind.__qualname__, *map(digest, sources)])[:16]
