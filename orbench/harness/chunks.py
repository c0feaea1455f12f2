"""A chunk of work, and what a worker does with it. Workers read and write no files."""

import json
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.errors import OrbenchError, Skip
from orbench.harness.results import Block, Setback
from orbench.instance import Case
from orbench.machine import describe_machine
from orbench.policy import FunctionPolicy, Policy, play
from orbench.problem import Problem
from orbench.randomness import Stream, derive_keys, stream_key
from orbench.simulator import IllegalAction, State
from orbench.solver import Method, Oracle, Solver
from orbench.solvers.registry import is_built_in

_BATCH_EPISODES = 256


@dataclass(frozen=True, eq=False)
class Chunk:
    run_key: str
    instance: str
    label: str
    method: Method
    seed: int
    cases: tuple[Case, ...]  # consecutive days
    scenarios: range
    traced: bool

    @property
    def days(self) -> range:
        return range(self.cases[0].number, self.cases[-1].number + 1)

    @property
    def episodes(self) -> int:
        return len(self.cases) * len(self.scenarios)


class Outcome(NamedTuple):
    block: Block
    trace: str  # JSON Lines, if asked for


class _Prepared(NamedTuple):
    problem: Problem
    policy: Policy | None  # None for an oracle
    seconds: float


class _Memory(threading.local):
    """Keeps the latest day, since its next chunk usually comes to the same worker."""

    key: tuple[str, int] | None = None
    prepared: _Prepared


_memory = _Memory()
_warm: set[str] = set()


class _Sheltered(Policy):
    """Hands an outside policy copies of the state, so that a stray write cannot change the episode."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.facts = policy, policy.facts

    def start(self, state: State) -> None:
        self.policy.start(State._make(map(np.copy, state)))

    def decide(self, state: State) -> Ints:
        return self.policy.decide(State._make(map(np.copy, state)))


def run_chunk(chunk: Chunk) -> Outcome | Setback:
    """Plays a chunk. Whatever the solver raises becomes a setback, so that other work goes on."""
    try:
        return _play_chunk(chunk)
    except (Exception, SystemExit) as error:
        _memory.key = None
        return setback_from(error)


def setback_from(error: BaseException) -> Setback:
    if isinstance(error, IllegalAction):
        return Setback(f"illegal action: {error}")
    if isinstance(error, OrbenchError):
        return Setback(str(error), skipped=isinstance(error, Skip))
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    message = str(error).strip().partition("\n")[0]
    return Setback(f"{type(error).__name__}: {message}{place}")


def _play_chunk(chunk: Chunk) -> Outcome:
    served, demand = np.zeros((2, len(chunk.cases), len(chunk.scenarios)))
    prepare_seconds, play_seconds = np.zeros((2, len(chunk.cases)))
    facts, lines = [], []
    for row, case in enumerate(chunk.cases):
        prepared = _prepared(chunk, case)
        prepare_seconds[row] = prepared.seconds
        facts.append(_plain(dict(prepared.policy.facts)) if prepared.policy else {})
        for first in range(0, len(chunk.scenarios), _BATCH_EPISODES):
            batch = slice(first, first + _BATCH_EPISODES)
            started = time.process_time()
            demands = case.demands(prepared.problem, chunk.scenarios[batch])
            served[row, batch], trace = _play_batch(chunk, case, prepared, chunk.scenarios[batch], demands)
            play_seconds[row] += time.process_time() - started
            demand[row, batch] = demands.sum(axis=1)
            lines += trace
    block = Block(chunk.days, chunk.scenarios, served, demand, prepare_seconds, play_seconds, facts, describe_machine())
    return Outcome(block, "".join(lines))


def _play_batch(
    chunk: Chunk, case: Case, prepared: _Prepared, scenarios: range, demands: Floats
) -> tuple[Floats, list[str]]:
    if prepared.policy is None:
        assert isinstance(chunk.method, Oracle)
        return chunk.method.evaluate(prepared.problem, demands), []
    keys = derive_keys(stream_key(chunk.seed, Stream.PLAY, case.number), scenarios)
    played = play(prepared.problem, prepared.policy, demands, keys, record=chunk.traced)
    heading = {"instance": chunk.instance, "solver": chunk.method.name, "label": chunk.label, "day": case.number}
    lines = [
        heading
        | {"scenario": scenario, "served": served, "demands": row[1:].tolist(), "routes": routes, "ids": case.day.ids}
        for routes, scenario, served, row in zip(
            played.routes, scenarios, played.served.tolist(), demands, strict=False
        )
    ]
    return played.served, [json.dumps(line) + "\n" for line in lines]


def _prepared(chunk: Chunk, case: Case) -> _Prepared:
    if _memory.key != (chunk.run_key, case.number):
        problem, method, policy = case.problem(), chunk.method, None
        if chunk.label not in _warm:
            _warm_up(method, problem.first_customers(3))
            _warm.add(chunk.label)
        started = time.process_time()
        if isinstance(method, Solver):
            policy = prepare(method, problem, stream_key(chunk.seed, Stream.PREPARATION, case.number))
        _memory.prepared = _Prepared(problem, policy, time.process_time() - started)
        _memory.key = chunk.run_key, case.number
    return _memory.prepared


def prepare(solver: Solver, problem: Problem, seed: int) -> Policy:
    """The solver's policy. A solver from outside works on copies of the problem and the state."""
    if is_built_in(solver):
        return solver.prepare(problem, seed)
    policy = solver.prepare(Problem._make(np.copy(part) if np.ndim(part) else part for part in problem), seed)
    if not isinstance(policy, Policy):
        raise OrbenchError(f"prepare returned {type(policy).__name__}; return a Policy, such as a FunctionPolicy")
    return _Sheltered(policy)


def _warm_up(method: Method, tiny: Problem) -> None:
    keys = derive_keys(0, range(1))
    demands = tiny.sample_demands(keys)
    with suppress(Skip):
        if not method.needs_warm_up:
            play(tiny, FunctionPolicy(tiny, lambda _: 0), demands, keys)
        elif isinstance(method, Solver):
            play(tiny, prepare(method, tiny, 0), demands, keys)
        elif isinstance(method, Oracle):
            method.evaluate(tiny, demands)


def _plain(facts: dict[str, Any]) -> dict[str, Any]:
    """Fails here, where it counts against the solver, if facts are not JSON."""
    return json.loads(json.dumps(facts, default=lambda value: value.tolist(), allow_nan=False))
