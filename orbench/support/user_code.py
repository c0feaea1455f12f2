"""Loads a user's Python file, names the line of its errors, and hashes and copies its code."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from orbench.support.errors import InputError, OrbenchError, unknown_name
from orbench.support.files import digest, read_bytes, write_atomically

_FILE_MODULE = "solver_file_"
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


class SourceFile(NamedTuple):
    name: str  # its path from the folder of the user's file
    content: bytes


_sources: dict[str, list[SourceFile]] = {}
"""For each module made from a user's file: that file, and the neighbours that it imported."""
_imported_by_files: set[str] = set()


def describe_error(error: BaseException) -> str:
    """One line with the kind, the message and the place: in a user's file if one is involved."""
    message = str(error).strip().partition("\n")[0]
    # A syntax error has the place in its message.
    place = "" if isinstance(error, SyntaxError) else _place(error, anywhere=True)
    return f"{type(error).__name__}{': ' if message else ''}{message}{place}"


def _place(error: BaseException, anywhere: bool) -> str:
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [
        (frame, line)
        for frame, line in frames
        if str(frame.f_globals.get("__name__")).startswith(_FILE_MODULE)
    ]
    if not own and not (anywhere and frames):
        return ""
    frame, line = (own or frames)[-1]
    # Code that was sent to a worker has lost its co_filename.
    file = frame.f_globals.get("__file__") or frame.f_code.co_filename
    return f" ({Path(file).name}, line {line})"


@contextmanager
def blamed_on(failure: str) -> Iterator[None]:
    """Turns what a user's code raises into one line, which starts with `failure`."""
    try:
        yield
    except OrbenchError as error:
        if isinstance(error, InputError) and (place := _place(error, anywhere=False)):
            raise InputError(f"{failure}{place}: {error}") from error
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{failure}: {describe_error(error)}. Correct it and try again."
        ) from error


def is_file_spec(spec: str) -> bool:
    return spec.endswith(".py") or ".py:" in spec


def load(spec: str, kind: str) -> Any:
    """What `path/to/file.py:Name` names. `kind`, such as solver, is for messages."""
    file, separator, name = spec.rpartition(".py:")
    if not separator:
        raise InputError(f"Name the {kind} in the file too, as in {spec}:My{kind.title()}.")
    module = _run_file(Path(f"{file}.py"))
    if not hasattr(module, name):
        own = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", "") == module.__name__
        ]
        raise unknown_name(f"{kind} in {file}.py:", name, own)
    return getattr(module, name)


def _run_file(path: Path) -> ModuleType:
    """Runs a file afresh. It and its neighbours are pickled by value, so workers need no copy."""
    source = read_bytes(path)
    folder = path.resolve().parent
    module = ModuleType(f"{_FILE_MODULE}{digest(source + bytes(path.resolve()))[:12]}")
    module.__file__ = str(path.resolve())
    while _imported_by_files:
        sys.modules.pop(_imported_by_files.pop(), None)
    sys.modules[module.__name__] = module
    known = set(sys.modules)
    bytecode_setting = sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    invalidate_caches()
    sys.dont_write_bytecode = True  # cached bytecode misses an edit made within the same second
    try:
        with blamed_on(f"Cannot load {path}"):
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    finally:
        with suppress(ValueError):
            sys.path.remove(str(folder))
        sys.dont_write_bytecode = bytecode_setting
        neighbours = _modules_in(folder)
        _imported_by_files.update(neighbours.keys() - known)
    _sources[module.__name__] = [SourceFile(path.name, source)] + [
        SourceFile(file.relative_to(folder).as_posix(), file.read_bytes())
        for file in neighbours.values()
        if file.is_file()
    ]
    for name in (module.__name__, *neighbours):
        cloudpickle.register_pickle_by_value(sys.modules[name])
    return module


def _modules_in(folder: Path) -> dict[str, Path]:
    """The loaded modules that an import finds in the folder, each with its source file."""
    entries = {entry.name.removesuffix(".py") for entry in folder.iterdir()}
    entries -= {"orbench", "__main__"}
    found = {}
    for name in sorted(name for name in sys.modules if name.partition(".")[0] in entries):
        place = folder.joinpath(*name.split("."))
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        if file in (place.with_suffix(".py"), place / "__init__.py"):
            found[name] = file
        elif not file.name and str(place) in getattr(sys.modules[name], "__path__", ()):
            found[name] = place  # a package without an __init__.py
    return found


def code_hash(kind: type) -> str:
    """Of a user's file and its neighbours, an installed package, or code typed at a prompt."""
    code = getattr(kind, "function", kind)
    in_files = [file.content for file in _sources.get(kind.__module__, ())]
    sources = in_files or _package_sources(kind.__module__)
    # A lambda, or what a function defines, can differ from another of its name in the same source.
    if not sources or "<" in getattr(code, "__qualname__", ""):
        with blamed_on(f"Cannot load the solver {kind.__name__}"):
            sources = [*sources, cloudpickle.dumps(code)]
    return digest([kind.__qualname__, *map(digest, sources)])[:16]


def _package_sources(module: str) -> list[bytes]:
    package = sys.modules.get(module.partition(".")[0])
    files = [
        file
        for folder in getattr(package, "__path__", ())
        for file in sorted(Path(folder).rglob("*.py"))
    ]
    files = files or [Path(getattr(package, "__file__", None) or "")]
    return [file.read_bytes() for file in files if file.is_file()]


class Code(NamedTuple):
    """The files of a user's class or function, of which a workspace keeps a copy."""

    files: list[SourceFile]  # the one that defines it comes first
    name: str
    can_be_loaded: bool  # a script could do anything if it were run again

    @classmethod
    def of(cls, kind: type) -> "Code | None":
        """None for code of an installed package, and for what was typed at a prompt."""
        name = getattr(kind, "function", kind).__name__
        if kind.__module__ in _sources:
            return cls(_sources[kind.__module__], name, can_be_loaded=True)
        path = Path(getattr(sys.modules.get(kind.__module__), "__file__", None) or "")
        is_installed = kind.__module__.startswith("orbench.") or _LIBRARY_FOLDERS & set(path.parts)
        if is_installed or not path.is_file():
            return None
        return cls([SourceFile(path.name, path.read_bytes())], name, can_be_loaded=False)

    @property
    def folder(self) -> str:
        """In a workspace. Each version of the code has its own."""
        return f"code/{digest([[name, digest(content)] for name, content in self.files])[:12]}"

    @property
    def spec(self) -> str:
        """The copy's path from the workspace, with the name in it if that can be loaded."""
        path = f"{self.folder}/{self.files[0].name}"
        return f"{path}:{self.name}" if self.can_be_loaded else path

    def keep(self, workspace: Path) -> None:
        for name, content in self.files:
            if not (path := workspace / self.folder / name).exists():
                write_atomically(path, content)
