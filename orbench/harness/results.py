"""Stored results: a folder for each run of a solver on an instance, filled chunk by chunk."""

import errno
import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cached_property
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

FORMAT = "orbench-result"
VERSION = 1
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

    @property
    def revision_number(self) -> int:
        """Of a built-in solver. The others have a hash of their code, which has no order: 0."""
        return int(self.revision) if self.revision.isdecimal() else 0


@dataclass(frozen=True)
class Block:
    """The outcome of a chunk: some days, each with the same scenarios."""

    days: range
    scenarios: range
    served: Floats  # (days, scenarios)
    demand: Floats  # (days, scenarios) the realised totals
    driving: Floats  # (days, scenarios) NaN for a bound, and where it was not recorded
    prepare_seconds: Floats  # (days,) CPU
    play_seconds: Floats  # (days,) CPU
    facts: list[dict[str, Any]]  # for each day
    machine: dict[str, str]


class Setback(NamedTuple):
    """Why a chunk has no outcome."""

    reason: str
    skipped: bool = False  # the solver declined; otherwise it failed


@dataclass(frozen=True, eq=False)
class Sample:
    """The episodes of a result, (days, scenarios) each, with NaN for what was not played."""

    served: Floats
    demand: Floats
    driving: Floats

    @cached_property
    def played(self) -> Bools:
        return np.isfinite(self.served)

    @cached_property
    def episodes(self) -> int:
        return int(self.played.sum())

    @cached_property
    def days(self) -> set[int]:
        return set(np.flatnonzero(self.played.any(axis=1)).tolist())

    @property
    def has_driving(self) -> bool:
        return bool(np.isfinite(self.driving).sum() == self.episodes)


@dataclass(frozen=True)
class Totals:
    """The episodes of a result, summed up."""

    served: Estimate | None
    demand: Estimate | None
    driving: Estimate | None  # None unless every episode has it
    size: Size  # the smallest that holds every episode
    days: int  # with at least one episode
    prepare_seconds: float  # each day counts once, however many workers prepared it
    play_seconds: float
    facts: list[dict[str, Any]]
    machines: list[dict[str, str]] = field(default_factory=list)


class Result:
    def __init__(self, folder: Path, run: Run, size: Size, updated: str = "") -> None:
        self.folder = folder
        self.run = run
        self.size = size
        self.updated = updated
        self._damaged: set[Path] = set()

    @classmethod
    def of(cls, store: Store, instance: Instance, run: Run) -> "Result":
        """The place of a run's results, whether or not there are any."""
        folder = store.results(instance) / f"{file_stem(run.solver)}-{run.key[:12]}"
        return cls(folder, run, Size(len(instance.days), instance.scenarios))

    def begin(self) -> None:
        """Marks this as its label's latest run, and forgets the failures that it will retry."""
        path = self.folder / "run.json"
        if (stored := _read_json(path)) is not None:
            check_format(stored, FORMAT, VERSION, path)
        self.updated = datetime.now(UTC).isoformat()
        header = {"format": FORMAT, "version": VERSION, "updated": self.updated}
        write_atomically(path, json.dumps(header | asdict(self.run), indent=1) + "\n")
        for obsolete in (self.folder / "setback.json", *self._damaged):
            obsolete.unlink(missing_ok=True)

    def write(self, block: Block) -> None:
        days = block.days
        scenarios = block.scenarios
        name = f"d{days.start}-{days.stop}_s{scenarios.start}-{scenarios.stop}.npz"
        notes = json.dumps({"facts": block.facts, "machine": block.machine})
        seconds = np.stack([block.prepare_seconds, block.play_seconds])
        content = io.BytesIO()
        np.savez(
            content,
            served=block.served,
            demand=block.demand,
            driving=block.driving,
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

    def extent(self) -> Size:
        """The smallest size that holds every stored chunk."""
        chunks = self._chunks()
        return Size(
            min(max((days.stop for days, _, _ in chunks), default=0), self.size.days),
            min(
                max((scenarios.stop for _, scenarios, _ in chunks), default=0), self.size.scenarios
            ),
        )

    def sample(self, size: Size | None = None) -> Sample:
        """The episodes within `size`, by default all that are stored."""
        size = size or self.extent()
        values = np.full((3, *size), np.nan)
        for block, where, fresh in self._fresh_parts(np.zeros(size, np.bool_)):
            inside = tuple(map(slice, fresh.shape))
            for whole, part in zip(
                values, (block.served, block.demand, block.driving), strict=True
            ):
                whole[where][fresh] = part[inside][fresh]
        return Sample(*values)

    def episodes(self, size: Size | None = None) -> tuple[Floats, Floats]:
        """Served volume and total demand as in `sample`, by default in the instance's size."""
        sample = self.sample(size or self.size)
        return sample.served, sample.demand

    def totals(self, size: Size | None = None) -> Totals:
        size = size or self.size
        tallies = [Tally(size.days) for _ in range(3)]
        prepared: dict[int, tuple[float, dict[str, Any]]] = {}
        play_seconds = 0.0
        scenarios = 0
        machines = []
        for block, _, fresh in self._fresh_parts(np.zeros(size, np.bool_)):
            rows, columns = map(slice, fresh.shape)
            for tally, part in zip(
                tallies, (block.served, block.demand, block.driving), strict=True
            ):
                tally.add(block.days.start, np.where(fresh, part[rows, columns], np.nan))
            fresh_shares = fresh.sum(axis=1) / len(block.scenarios)
            play_seconds += float(block.play_seconds[rows] @ fresh_shares)
            for row, day in enumerate(block.days[rows]):
                prepared.setdefault(day, (float(block.prepare_seconds[row]), block.facts[row]))
            scenarios = max(scenarios, min(block.scenarios.stop, size.scenarios))
            if block.machine not in machines:
                machines.append(block.machine)
        served, demand, driving = (tally.estimate() for tally in tallies)
        return Totals(
            served,
            demand,
            driving if served and driving and driving.episodes == served.episodes else None,
            size=Size(max(prepared, default=-1) + 1, scenarios),
            days=len(prepared),
            prepare_seconds=sum(seconds for seconds, _ in prepared.values()),
            play_seconds=play_seconds,
            facts=[{"day": day} | facts for day, (_, facts) in sorted(prepared.items()) if facts],
            machines=machines,
        )

    def _chunks(self) -> list[tuple[range, range, Path]]:
        """The days and scenarios of each chunk file, in the order of their names."""
        names = (_CHUNK_NAME.fullmatch(path.name) for path in self.folder.glob("*.npz"))
        chunks = []
        for match in filter(None, names):
            first_day, end_day, first, end = map(int, match.groups())
            chunks.append((range(first_day, end_day), range(first, end), self.folder / match[0]))
        return sorted(chunks, key=lambda chunk: chunk[-1])

    def _fresh_parts(self, played: Bools) -> Iterator[tuple[Block, tuple[slice, slice], Bools]]:
        """Each block within `played`, its place there, and which episodes no earlier block had.

        Blocks overlap after two runs at once, or after merging workspaces.
        """
        for days, scenarios, path in self._chunks():
            where = slice(days.start, days.stop), slice(scenarios.start, scenarios.stop)
            fresh = ~played[where]
            if fresh.any() and (block := self._read(path, days, scenarios)):
                played[where] = True
                yield block, where, fresh

    def _read(self, path: Path, days: range, scenarios: range) -> Block | None:
        try:
            with path.open("rb") as file, np.load(file) as stored:
                served = stored["served"]
                demand = stored["demand"]
                seconds = stored["seconds"]
                notes = json.loads(stored["notes"].item())
                # The first release did not record it.
                driving = stored["driving"] if "driving" in stored else served * np.nan
            if (
                served.shape == demand.shape == driving.shape == (len(days), len(scenarios))
                and seconds.shape == (2, len(days))
                and len(notes["facts"]) == len(days)
                and np.isfinite(served + demand).all()
            ):
                prepare_seconds, play_seconds = seconds
                return Block(
                    days,
                    scenarios,
                    served,
                    demand,
                    driving,
                    prepare_seconds,
                    play_seconds,
                    notes["facts"],
                    notes["machine"],
                )
        except FileNotFoundError:
            return None  # another run has just cleared it away
        except OSError as error:
            # A wrong offset in the archive shows as an invalid seek. Other errors say nothing
            # about the content.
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
    """For each label, the latest result of its newest revision on the instance as it is now."""
    return newest_results(all_results(store, instance))


def newest_results(results: Sequence[Result]) -> list[Result]:
    by_age = sorted(results, key=lambda result: (result.run.revision_number, result.updated))
    return list({result.run.label: result for result in by_age}.values())


def all_results(store: Store, instance: Instance) -> list[Result]:
    """On the instance as it is now, those of older revisions included."""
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
    return [result for result in results if result.run.fingerprint == instance.fingerprint]


def _read_json(path: Path) -> Any:
    """None for a file that is missing or is not JSON."""
    try:
        return json.loads(read_bytes(path))
    except (InputError, ValueError, RecursionError):
        return None
