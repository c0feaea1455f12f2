"""Notices and progress bars, both on standard error, and the wording of counts."""

import io
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

notify = logging.getLogger("orbench").warning


def escape_what_cannot_be_encoded() -> None:
    """A letter that the console lacks then shows as an escape, so that no two names look alike."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            with suppress(OSError, ValueError):  # it is closed, or was redirected underneath
                stream.reconfigure(errors="backslashreplace")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """`a, b and c`, or the first few and how many more."""
    shown = (
        list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def span(counts: Sequence[int]) -> str:
    """`4 to 11`, or one number if all are the same."""
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


@contextmanager
def progress_bar(total: float) -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the work done so far and a caption. Shows only on a terminal."""
    # Slow to import, and `orbench --help` and a starting worker come through this module.
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    hidden = not sys.stderr.isatty()
    with progress.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=hidden,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, caption: bar.update(task, completed=done, description=caption)
