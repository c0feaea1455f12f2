"""What the readers tell the user."""

from typing import Literal

from orbench.support.progress import counted

Kind = Literal["reading", "scenarios", "warning"]
_MOST_WARNINGS = 12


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
