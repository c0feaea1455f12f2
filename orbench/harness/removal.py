"""Finds what `orbench remove` would delete, and deletes it."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from orbench.harness.chunks import chunk_files
from orbench.harness.results import read_run
from orbench.harness.store import Store
from orbench.support.errors import InputError
from orbench.support.patterns import select, select_by_any
from orbench.support.progress import counted


class Removal(NamedTuple):
    description: str
    paths: list[Path]

    def carry_out(self) -> None:
        for path in self.paths:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)


def removals(store: Store, solvers: Sequence[str], instances: Sequence[str]) -> list[Removal]:
    """The solvers' runs on the instances, or without solvers, the instances with all their runs."""
    if not solvers and not instances:
        raise InputError("Name what to remove, with --solver, --instance or both.")
    names = select(store.names_or_fail(), instances)
    folders = {name: sorted(store.results(name).glob("*/")) for name in names}
    if not solvers:
        return [
            Removal(
                f"the instance {name}, with {_size(folders[name])}",
                [store.results(name), store.path(name)],
            )
            for name in names
        ]
    runs = {
        folder: read_run(folder / "run.json")[0]
        for own in folders.values()
        for folder in own
        if (folder / "run.json").exists()
    }
    aliases = {run.label: run.aliases for run in runs.values()}
    found = []
    for label in sorted(select_by_any(aliases, solvers, "solver")):
        own = [folder for folder, run in runs.items() if run.label == label]
        places = {runs[folder].instance for folder in own}
        where = places.pop() if len(places) == 1 else counted(len(places), "instance")
        found.append(Removal(f"{label} on {where}: {_size(own)}", own))
    return found


def _size(folders: Sequence[Path]) -> str:
    files = [file for folder in folders for file in chunk_files(folder)]
    episodes = sum(len(file.days) * len(file.scenarios) for file in files)
    return f"{counted(len(folders), 'run')} of {counted(episodes, 'episode')} in all"
