"""Errors that a user can act on. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class OrbenchError(Exception):
    """The base of all errors that are shown without a traceback.

    Attributes:
        exit_code: What the command ends with.
    """

    exit_code = 1


class InputError(OrbenchError):
    """A file, name or number given by the user cannot be used."""

    exit_code = 2


class RunError(OrbenchError):
    """The input was fine, but the work failed."""


class Skip(OrbenchError):
    """Raised by a solver, with the reason, for an instance or day that it does not handle."""

    exit_code = 2


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones."""
    names = list(valid)
    close = get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(
        f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names) or '(there are none)'}."
    )


def require_extra(module: str, extra: str) -> None:
    """Stops with the install command if an optional dependency is missing."""
    if find_spec(module) is None:
        raise InputError(
            f"This needs {module}. In the orbench checkout, run: pip install '.[{extra}]'"
        )
