"""Notices and progress bars, both on standard error, and the wording of counts."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

notify = logging.getLogger("orbench").warning


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(counts: Sequence[int]) -> str:
    """`4 to 11`, or one number if all are the same."""
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


@contextmanager
def progress_bar(total: float) -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the work done so far and a caption. Shows only on a terminal."""
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
    )
    hidden = not sys.stderr.isatty()
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=hidden,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, caption: bar.update(task, completed=done, description=caption)
