"""What the readers tell the user, and how they quote a file."""

from collections.abc import Iterable
from typing import Literal

from orbench.support.progress import counted

Kind = Literal["reading", "scenarios", "warning"]
_MOST_WARNINGS = 12
_LONGEST_QUOTE = 60


class Note(str):
    """A line about an import. It is a text, since callers print and search the notes."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = "reading") -> "Note":
        note = super().__new__(cls, text)
        note.kind = kind
        return note


class Notes:
    """Collects what an import has to say. Readers add to it, and never read from it."""

    def __init__(self) -> None:
        self.lines: list[Note] = []
        self._warnings: dict[str, None] = {}  # each once, as one depot row can serve every day

    def add(self, text: str, kind: Kind = "reading") -> None:
        self.lines.append(Note(text, kind))

    def warn(self, text: str) -> None:
        self._warnings[text] = None

    def first_warnings(self) -> list[str]:
        shown = list(self._warnings)[:_MOST_WARNINGS]
        if rest := len(self._warnings) - len(shown):
            shown.append(f"And {counted(rest, 'more warning')}. Mend these first.")
        return shown


def quoted(text: str) -> str:
    """Text from a file, made safe and short enough for a one-line message."""
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(str(text))


def some(texts: Iterable[str], most: int = 12) -> str:
    names = [quoted(text) for text in texts]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")
