"""Loads solvers that are not part of orbench, and hashes their code."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, is_dataclass
from importlib import invalidate_caches
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from orbench.core.policy import FunctionPolicy, Policy, Situation
from orbench.core.problem import Problem
from orbench.core.solver import Solver
from orbench.support.errors import InputError, OrbenchError, unknown_name
from orbench.support.files import digest, read_bytes
from orbench.support.limits import MAX_EPISODES, whole_number

_FILE_MODULE = "solver_file_"
_sources: dict[str, list[bytes]] = {}
"""For each module made from a user's file: its text, and that of the neighbours it imported."""
_imported_by_files: set[str] = set()


def describe_error(error: BaseException) -> str:
    """One line with the kind, the message and the place: in a user's file if one is involved."""
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [
        entry
        for entry in frames
        if str(entry[0].f_globals.get("__name__")).startswith(_FILE_MODULE)
    ]
    place = ""
    if frames and not isinstance(error, SyntaxError):  # whose message has the place
        frame, line = (own or frames)[-1]
        # Code that was sent to a worker has lost its co_filename.
        file = frame.f_globals.get("__file__") or frame.f_code.co_filename
        place = f" ({Path(file).name}, line {line})"
    message = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}{': ' if message else ''}{message}{place}"


@contextmanager
def _blamed_on(origin: str) -> Iterator[None]:
    try:
        yield
    except OrbenchError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot load {origin}: {describe_error(error)}. Correct it and try again."
        ) from error


def from_file(spec: str) -> type[Solver]:
    """The solver that `path/to/file.py:Name` names."""
    file, separator, name = spec.rpartition(".py:")
    if not separator:
        raise InputError(f"Name the solver in the file too, as in {spec}:MySolver.")
    module = _run_file(Path(f"{file}.py"))
    if not hasattr(module, name):
        own = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", "") == module.__name__
        ]
        raise unknown_name(f"solver in {file}.py:", name, own)
    return as_solver(getattr(module, name), spec)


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
        with _blamed_on(str(path)):
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    finally:
        with suppress(ValueError):
            sys.path.remove(str(folder))
        sys.dont_write_bytecode = bytecode_setting
        neighbours = _modules_in(folder)
        _imported_by_files.update(neighbours.keys() - known)
    _sources[module.__name__] = [
        source,
        *(file.read_bytes() for file in neighbours.values() if file.is_file()),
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
            f"{origin} is not a solver. "
            "Subclass orbench.Solver with a `prepare` method, or give a function."
        )
    if not is_dataclass(found.Parameters):
        raise InputError(f"The Parameters of {origin} must be a dataclass.")
    if not (isinstance(found.name, str) and found.name.isprintable()):
        raise InputError(f"The name of {origin} must be one line of text.")
    whole_number(f"chunk_episodes of {origin}", found.chunk_episodes, 1, MAX_EPISODES)
    for size in ("default_days", "default_episodes"):
        if getattr(found, size) is not None:
            whole_number(f"{size} of {origin}", getattr(found, size), 1, MAX_EPISODES)
    return found


def _from_function(choose: Callable[[Situation], int]) -> type[Solver]:
    def prepare(self: Solver, problem: Problem, seed: int) -> Policy:
        return FunctionPolicy(problem, choose)

    summary = (choose.__doc__ or "").strip().partition("\n")[0]
    members = {"prepare": prepare, "summary": summary, "function": staticmethod(choose)}
    return type(choose.__name__, (Solver,), members | {"__module__": choose.__module__})


def construct(kind: type[Solver], parameters: Mapping[str, Any]) -> Solver:
    with _blamed_on(f"the solver {kind.name}"):
        solver = kind(**parameters)
    if not hasattr(solver, "parameters"):
        raise InputError(f"The __init__ of {kind.name} must call super().__init__(**parameters).")
    try:
        digest(asdict(solver.parameters))
    except TypeError:
        raise InputError(
            f"The parameters of {kind.name} must be of type bool, int, float or str."
        ) from None
    return solver


def code_hash(kind: type) -> str:
    """Of a user's file and its neighbours, an installed package, or code typed at a prompt."""
    code = getattr(kind, "function", kind)
    sources = _sources.get(kind.__module__) or _package_sources(kind.__module__)
    # A lambda, or what a function defines, can differ from another of its name in the same source.
    if not sources or "<" in getattr(code, "__qualname__", ""):
        with _blamed_on(f"the solver {kind.__name__}"):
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
