"""Picks names by the globs that users give."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from orbench.support.errors import InputError


def matches(name: str, pattern: str) -> bool:
    """A user's name may itself hold * or [, so it also matches as it stands."""
    return name == pattern or fnmatchcase(name, pattern)


def select(names: Iterable[str], patterns: Sequence[str], kind: str = "instance") -> list[str]:
    """The names that match any glob, or all if there is none. An exact name matches only itself."""
    names = list(names)
    chosen = set() if patterns else set(names)
    for pattern in patterns:
        found = (
            [pattern] if pattern in names else [name for name in names if matches(name, pattern)]
        )
        if not found:
            raise InputError(f"No {kind} matches {pattern!r}. Choose from: {', '.join(names)}.")
        chosen.update(found)
    return [name for name in names if name in chosen]
