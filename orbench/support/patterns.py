"""Picks names by the globs that users give."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

from orbench.support.errors import InputError


def matches(name: str, pattern: str) -> bool:
    """A user's name may itself hold * or [, so it also matches as it stands."""
    return name == pattern or fnmatchcase(name, pattern)


def select(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The instances that match any glob, or all if there is none."""
    return select_by_any(dict.fromkeys(names, ()), patterns, "instance")


def select_by_any(
    aliases: Mapping[str, Sequence[str]], patterns: Sequence[str], kind: str
) -> list[str]:
    """The names that match any glob, or have an alias that does. An exact name picks only one."""
    chosen = set() if patterns else set(aliases)
    for pattern in patterns:
        found = (
            [pattern]
            if pattern in aliases
            else [
                name
                for name, own in aliases.items()
                if any(matches(each, pattern) for each in (name, *own))
            ]
        )
        if not found:
            names = ", ".join(aliases) or "(there are none)"
            raise InputError(f"No {kind} matches {pattern!r}. Choose from: {names}.")
        chosen.update(found)
    return [name for name in aliases if name in chosen]
