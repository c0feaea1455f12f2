"""Writes trace files, and has the referee check them."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from orbench.errors import InputError, RunError, unknown_name
from orbench.files import atomic_file
from orbench.harness.chunks import Chunk
from orbench.harness.store import Store
from orbench.instance import Instance
from orbench.problem import Problem
from orbench.referee import Foul, check_episode


class TraceWriter(ExitStack):
    """Writes chunks in the order planned, whichever ends first, so that the file repeats."""

    def __init__(self, path: Path, chunks: Sequence[Chunk]) -> None:
        super().__init__()
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder, pipe or device. Give --trace the name of a file.")
        self._file = self.enter_context(atomic_file(path.resolve() if path.is_symlink() else path))
        self._due = list(reversed(chunks))
        self._early: dict[Chunk, str] = {}
        self.push(self._write_rest)

    def add(self, chunk: Chunk, lines: str) -> None:
        self._early[chunk] = lines
        while self._due and self._due[-1] in self._early:
            self._file.write(self._early.pop(self._due.pop()).encode())

    def _write_rest(self, error_type: Any, error: Any, traceback: Any) -> None:
        """What was held up behind a chunk that was dropped."""
        if error is None:
            self._file.writelines(self._early.get(chunk, "").encode() for chunk in reversed(self._due))


def read_trace(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each episode with its line number."""
    try:
        with path.open("rb") as file:
            encoding = "utf-16" if file.read(2) in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        with path.open(encoding=encoding, errors="replace") as lines:
            for number, line in enumerate(lines, start=1):
                if line.strip():
                    yield number, _parse(line, f"Line {number} of {path}")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _parse(line: str, place: str) -> dict[str, Any]:
    kinds = {"instance": str, "day": int, "scenario": int, "served": int | float, "demands": list, "routes": list}
    try:
        episode = json.loads(line)
        if all(isinstance(episode[key], kind) for key, kind in kinds.items()):
            return episode
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise InputError(f"{place} is not an episode with {', '.join(kinds)}. Write it with `orbench solve --trace`.")


def verify_trace(store: Store, path: Path) -> int:
    """Checks every episode against its instance and the rules, and returns how many there are."""

    @lru_cache(maxsize=1)
    def instance_named(name: str) -> Instance:
        if (instance := store.instances([name])[0]).name != name:
            raise unknown_name("instance", name, store.names())
        return instance

    @lru_cache(maxsize=1)
    def problem_of(instance: Instance, day: int) -> Problem:
        return instance.problem(day)

    count = 0
    for number, episode in read_trace(path):
        instance, day, scenario = instance_named(episode["instance"]), episode["day"], episode["scenario"]
        try:
            if not (0 <= day < len(instance.days) and 0 <= scenario < instance.scenarios):
                raise Foul(f"{instance.name} has no day {day} with a scenario {scenario}")
            problem = problem_of(instance, day)
            actual = instance.case(day).demands(problem, range(scenario, scenario + 1))[0, 1:]
            if len(actual) != len(episode["demands"]) or not np.allclose(episode["demands"], actual, rtol=1e-9):
                raise Foul("its demands are not those of its scenario")
            check_episode(episode, problem.travel_time, problem.vehicles, problem.capacity, problem.duration_limit)
        except Foul as foul:
            raise RunError(f"Line {number} of {path} breaks the rules: {foul}.") from None
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"Line {number} of {path} is malformed. Demands are numbers, and each stop has a node, time and served."
            ) from None
        count += 1
    if not count:
        raise InputError(f"{path} holds no episode. Write one with `orbench solve --trace`.")
    return count
