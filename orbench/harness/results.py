"""Stored results: a folder for each instance, solver, parameters, model and seed, filled chunk by chunk."""

import errno
import io
import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbench.arrays import Bools, Floats
from orbench.errors import InputError
from orbench.files import check_format, digest, file_stem, read_bytes, write_atomically
from orbench.harness.statistics import Estimate, Tally
from orbench.harness.store import Store
from orbench.instance import Instance
from orbench.progress import notify

FORMAT, VERSION = "orbench-result", 1
_CHUNK_NAME = re.compile(r"d(\d+)-(\d+)_s(\d+)-(\d+)\.npz")


class Size(NamedTuple):
    """The first days of an instance, and the first scenarios of each."""

    days: int
    scenarios: int


@dataclass(frozen=True)
class Run:
    """What was run. All but the names are part of the key."""

    instance: str
    fingerprint: str
    solver: str
    label: str  # the solver with its changed parameters and seed
    revision: str
    parameters: dict[str, Any]
    identity: dict[str, str]  # such as the model and its hash
    seed: int
    is_bound: bool

    @property
    def key(self) -> str:
        return digest(
            [
                self.fingerprint,
                self.solver,
                self.revision,
                self.parameters,
                self.identity,
                self.seed,
            ]
        )


@dataclass(frozen=True)
class Block:
    """The outcome of a chunk: some days, each with the same scenarios."""

    days: range
    scenarios: range
    served: Floats  # (days, scenarios)
    demand: Floats  # (days, scenarios) the realised totals
    prepare_seconds: Floats  # (days,) CPU
    play_seconds: Floats  # (days,) CPU
    facts: list[dict[str, Any]]  # for each day
    machine: dict[str, str]


class Setback(NamedTuple):
    """Why a chunk has no outcome."""

    reason: str
    skipped: bool = False  # the solver declined; otherwise it failed


@dataclass(frozen=True)
class Totals:
    """The episodes of a result, summed up."""

    served: Estimate | None
    demand: Estimate | None
    size: Size  # the smallest that holds every episode
    days: int  # with at least one episode
    prepare_seconds: float  # each day counts once, however many workers prepared it
    play_seconds: float
    facts: list[dict[str, Any]]
    machines: list[dict[str, str]] = field(default_factory=list)


class Result:
    def __init__(self, folder: Path, run: Run, size: Size, updated: str = "") -> None:
        self.folder, self.run, self.size, self.updated = folder, run, size, updated
        self._damaged: set[Path] = set()

    @classmethod
    def of(cls, store: Store, instance: Instance, run: Run) -> "Result":
        """The place of a run's results, whether or not there are any."""
        folder = store.results(instance) / f"{file_stem(run.solver)}-{run.key[:12]}"
        return cls(folder, run, Size(len(instance.days), instance.scenarios))

    def begin(self) -> None:
        """Marks this as the latest run of its label, and forgets failures and damage that are about to be mended."""
        path = self.folder / "run.json"
        if (stored := _read_json(path)) is not None:
            check_format(stored, FORMAT, VERSION, path)
        self.updated = datetime.now(UTC).isoformat()
        header = {"format": FORMAT, "version": VERSION, "updated": self.updated}
        write_atomically(path, json.dumps(header | asdict(self.run), indent=1) + "\n")
        for obsolete in (self.folder / "setback.json", *self._damaged):
            obsolete.unlink(missing_ok=True)

    def write(self, block: Block) -> None:
        name = f"d{block.days.start}-{block.days.stop}_s{block.scenarios.start}-{block.scenarios.stop}.npz"
        notes = json.dumps({"facts": block.facts, "machine": block.machine})
        seconds = np.stack([block.prepare_seconds, block.play_seconds])
        content = io.BytesIO()
        np.savez(
            content,
            served=block.served,
            demand=block.demand,
            seconds=seconds,
            notes=np.bytes_(notes),
        )
        write_atomically(self.folder / name, content.getvalue())

    def write_setback(self, setback: Setback) -> None:
        write_atomically(self.folder / "setback.json", json.dumps(setback._asdict()) + "\n")

    def setback(self) -> Setback | None:
        """Why the latest attempt left episodes out, if it did."""
        stored = _read_json(self.folder / "setback.json")
        return (
            Setback(str(stored.get("reason")), bool(stored.get("skipped")))
            if isinstance(stored, dict)
            else None
        )

    def played(self, size: Size) -> Bools:
        """Which episodes are stored, (days, scenarios)."""
        played = np.zeros(size, np.bool_)
        for _ in self._fresh_parts(played):
            pass
        return played

    def episodes(self, size: Size | None = None) -> tuple[Floats, Floats]:
        """Served volume and total demand, (days, scenarios) each, with NaN for what was not played."""
        size = size or self.size
        served, demand = np.full((2, *size), np.nan)
        for block, where, fresh in self._fresh_parts(np.zeros(size, np.bool_)):
            inside = tuple(map(slice, fresh.shape))
            served[where][fresh], demand[where][fresh] = (
                block.served[inside][fresh],
                block.demand[inside][fresh],
            )
        return served, demand

    def totals(self, size: Size | None = None) -> Totals:
        size = size or self.size
        played = np.zeros(size, np.bool_)
        served, demand = Tally(size.days), Tally(size.days)
        prepared: dict[int, tuple[float, dict[str, Any]]] = {}
        play_seconds, scenarios, machines = 0.0, 0, []
        for block, _, fresh in self._fresh_parts(played):
            inside = tuple(map(slice, fresh.shape))
            served.add(block.days.start, np.where(fresh, block.served[inside], np.nan))
            demand.add(block.days.start, np.where(fresh, block.demand[inside], np.nan))
            play_seconds += float(block.play_seconds[inside[0]] @ fresh.sum(axis=1)) / len(
                block.scenarios
            )
            for row, day in enumerate(block.days[inside[0]]):
                prepared.setdefault(day, (float(block.prepare_seconds[row]), block.facts[row]))
            scenarios = max(scenarios, min(block.scenarios.stop, size.scenarios))
            if block.machine not in machines:
                machines.append(block.machine)
        extent = Size(max(prepared, default=-1) + 1, scenarios)
        facts = [{"day": day} | prepared[day][1] for day in sorted(prepared) if prepared[day][1]]
        prepare_seconds = sum(seconds for seconds, _ in prepared.values())
        return Totals(
            served.estimate(),
            demand.estimate(),
            extent,
            len(prepared),
            prepare_seconds,
            play_seconds,
            facts,
            machines,
        )

    def _fresh_parts(self, played: Bools) -> Iterator[tuple[Block, tuple[slice, slice], Bools]]:
        """Each block within `played`, its place there, and which episodes no earlier block had.

        Blocks overlap after two runs at once, or after merging workspaces.
        """
        names = (_CHUNK_NAME.fullmatch(path.name) for path in self.folder.glob("*.npz"))
        for bounds, name in sorted(
            (tuple(map(int, match.groups())), match[0]) for match in names if match
        ):
            where = slice(*bounds[:2]), slice(*bounds[2:])
            fresh = ~played[where]
            if fresh.any() and (
                block := self._read(self.folder / name, range(*bounds[:2]), range(*bounds[2:]))
            ):
                played[where] = True
                yield block, where, fresh

    def _read(self, path: Path, days: range, scenarios: range) -> Block | None:
        try:
            with path.open("rb") as file, np.load(file) as stored:
                served, demand, seconds = stored["served"], stored["demand"], stored["seconds"]
                notes = json.loads(stored["notes"].item())
            whole = served.shape == demand.shape == (
                len(days),
                len(scenarios),
            ) and seconds.shape == (2, len(days))
            if whole and len(notes["facts"]) == len(days) and np.isfinite(served + demand).all():
                return Block(
                    days,
                    scenarios,
                    served,
                    demand,
                    seconds[0],
                    seconds[1],
                    notes["facts"],
                    notes["machine"],
                )
        except FileNotFoundError:
            return None  # another run has just cleared it away
        except OSError as error:
            # A wrong offset in the archive shows as an invalid seek. Any other error says nothing about the content.
            if error.errno != errno.EINVAL:
                raise InputError(
                    f"Cannot read {path}: {error.strerror}. Check its permissions."
                ) from None
        except MemoryError:
            raise
        except Exception:  # zipfile and NumPy have a dozen kinds, depending on which byte is wrong
            pass
        if path not in self._damaged:
            self._damaged.add(path)
            notify(f"{path} is damaged and left out. Solving again replaces it.")
        return None


def stored_results(store: Store, instance: Instance) -> list[Result]:
    """The latest result of each label on the instance as it is now, oldest first."""
    results = []
    for path in store.results(instance).glob("*/run.json"):
        stored = _read_json(path)
        try:
            if stored is not None:
                check_format(stored, FORMAT, VERSION, path)
            run = Run(**{name: stored[name] for name in Run.__dataclass_fields__})
            size = Size(len(instance.days), instance.scenarios)
            results.append(Result(path.parent, run, size, str(stored["updated"])))
        except (KeyError, TypeError):
            raise InputError(
                f"{path} is damaged. Solve again to restore it, or delete its folder."
            ) from None
    results.sort(key=lambda result: result.updated)
    return list(
        {
            result.run.label: result
            for result in results
            if result.run.fingerprint == instance.fingerprint
        }.values()
    )


def _read_json(path: Path) -> Any:
    """None for a file that is missing or is not JSON."""
    try:
        return json.loads(read_bytes(path))
    except (InputError, ValueError, RecursionError):
        return None
