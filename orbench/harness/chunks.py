"""A chunk of work, and what a worker does with it. Workers read and write no files."""

import json
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numba.core.event import Event, Listener, install_listener

from orbench.arrays import Floats, Ints
from orbench.errors import OrbenchError, Skip
from orbench.harness.results import Block, Setback
from orbench.instance import Case
from orbench.machine import describe_machine
from orbench.policy import FunctionPolicy, Policy, play
from orbench.problem import Problem
from orbench.progress import notify
from orbench.randomness import Stream, derive_keys, stream_key
from orbench.simulator import IllegalAction, State
from orbench.solver import Method, Oracle, Solver
from orbench.solvers.plugins import describe_error
from orbench.solvers.registry import is_built_in

_BATCH_EPISODES = 512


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
    blocks: list[Block]  # one for each stretch of days that were played
    trace: str  # JSON Lines, if asked for
    setbacks: list[Setback]  # why the other days were not

    @classmethod
    def of(cls, setback: Setback) -> "Outcome":
        return cls([], "", [setback])


class _PlayedDay(NamedTuple):
    number: int
    served: Floats  # (scenarios,)
    demand: Floats  # (scenarios,)
    driving: Floats  # (scenarios,)
    prepare_seconds: float
    play_seconds: float
    facts: dict[str, Any]
    trace: str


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
    """Hands an outside policy copies of the state, so that a stray write changes no episode."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.facts = policy.facts

    def start(self, state: State) -> None:
        self.policy.start(State._make(map(np.copy, state)))

    def decide(self, state: State) -> Ints:
        return self.policy.decide(State._make(map(np.copy, state)))


class _CompilationNotice(Listener):
    """Says once why nothing seems to happen. Code from the cache does not set it off."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._is_due = True

    def on_start(self, event: Event) -> None:
        if self._is_due:
            self._is_due = False
            notify(f"Compiling {self._name}, which can take a minute. Later runs reuse the code.")

    def on_end(self, event: Event) -> None:
        pass


def run_chunk(chunk: Chunk) -> Outcome:
    """Plays a chunk. What the solver raises becomes a setback for that day, and work goes on."""
    days = []
    setbacks = []
    for case in chunk.cases:
        try:
            days.append(_play_day(chunk, case))
        except (Exception, SystemExit) as error:
            _memory.key = None
            setbacks.append(setback_from(error))
    stretches = groupby(enumerate(days), key=lambda entry: entry[1].number - entry[0])
    blocks = [_block([day for _, day in stretch], chunk.scenarios) for _, stretch in stretches]
    return Outcome(blocks, "".join(day.trace for day in days), setbacks)


def setback_from(error: BaseException) -> Setback:
    if isinstance(error, IllegalAction):
        return Setback(f"illegal action: {error}")
    if isinstance(error, OrbenchError):
        return Setback(str(error), skipped=isinstance(error, Skip))
    return Setback(describe_error(error))


def _block(days: list[_PlayedDay], scenarios: range) -> Block:
    return Block(
        days=range(days[0].number, days[-1].number + 1),
        scenarios=scenarios,
        served=np.array([day.served for day in days]),
        demand=np.array([day.demand for day in days]),
        driving=np.array([day.driving for day in days]),
        prepare_seconds=np.array([day.prepare_seconds for day in days]),
        play_seconds=np.array([day.play_seconds for day in days]),
        facts=[day.facts for day in days],
        machine=describe_machine(),
    )


def _play_day(chunk: Chunk, case: Case) -> _PlayedDay:
    prepared = _prepared(chunk, case)
    facts = _plain(dict(prepared.policy.facts)) if prepared.policy else {}
    served, demand, driving = np.zeros((3, len(chunk.scenarios)))
    lines = []
    started = time.process_time()
    for first in range(0, len(chunk.scenarios), _BATCH_EPISODES):
        batch = slice(first, first + _BATCH_EPISODES)
        demands = case.demands(prepared.problem, chunk.scenarios[batch])
        demand[batch] = demands.sum(axis=1)
        served[batch], driving[batch], trace = _play_batch(
            chunk, case, prepared, chunk.scenarios[batch], demands
        )
        lines += trace
    if not np.isfinite(served).all():
        raise OrbenchError(f"it gave a value that is not finite on day {case.number}")
    seconds = time.process_time() - started
    return _PlayedDay(
        case.number, served, demand, driving, prepared.seconds, seconds, facts, "".join(lines)
    )


def _play_batch(
    chunk: Chunk, case: Case, prepared: _Prepared, scenarios: range, demands: Floats
) -> tuple[Floats, Floats, list[str]]:
    """Served volume and driving, (scenarios,) each, and the lines of the trace."""
    if prepared.policy is None:
        assert isinstance(chunk.method, Oracle)
        return chunk.method.evaluate(prepared.problem, demands), np.full(len(demands), np.nan), []
    keys = derive_keys(stream_key(chunk.seed, Stream.PLAY, case.number), scenarios)
    played = play(prepared.problem, prepared.policy, demands, keys, record=chunk.traced)
    heading = {
        "instance": chunk.instance,
        "solver": chunk.method.name,
        "label": chunk.label,
        "day": case.number,
    }
    lines = [
        heading
        | {
            "scenario": scenarios[episode],
            "served": float(played.served[episode]),
            "driving": float(played.driving[episode]),
            "demands": demands[episode, 1:].tolist(),
            "routes": routes,
            "ids": case.day.ids,
        }
        for episode, routes in enumerate(played.routes)
    ]
    return played.served, played.driving, [json.dumps(line) + "\n" for line in lines]


def _prepared(chunk: Chunk, case: Case) -> _Prepared:
    if _memory.key != (chunk.run_key, case.number):
        problem = case.problem()
        method = chunk.method
        policy = None
        _warm_up(chunk, problem)
        seed = stream_key(chunk.seed, Stream.PREPARATION, case.number)
        started = time.process_time()
        if isinstance(method, Solver):
            policy = prepare(method, problem, seed)
        _memory.prepared = _Prepared(problem, policy, time.process_time() - started)
        _memory.key = chunk.run_key, case.number
    return _memory.prepared


def prepare(solver: Solver, problem: Problem, seed: int) -> Policy:
    """The solver's policy. A solver from outside works on copies of the problem and the state."""
    if is_built_in(solver):
        return solver.prepare(problem, seed)
    policy = solver.prepare(
        Problem._make(np.copy(part) if np.ndim(part) else part for part in problem), seed
    )
    if not isinstance(policy, Policy):
        raise OrbenchError(
            f"prepare returned {type(policy).__name__}; return a Policy, such as a FunctionPolicy"
        )
    return _Sheltered(policy)


def warm_up(chunks: Sequence[Chunk]) -> None:
    """Compiles the methods of the chunks, so that other workers find their code in the cache."""
    for chunk in chunks:
        with suppress(Exception):  # it happens again when the chunk is played, and is stored then
            _warm_up(chunk, chunk.cases[0].problem())


def _warm_up(chunk: Chunk, problem: Problem) -> None:
    """Plays a tiny day once in each process, so that compilation and imports are not timed."""
    if chunk.label in _warm:
        return
    method = chunk.method
    tiny = problem.first_customers(3)
    keys = derive_keys(0, range(1))
    with suppress(Skip), install_listener("numba:compile", _CompilationNotice(method.name)):
        demands = tiny.sample_demands(keys)
        if not method.needs_warm_up:
            play(tiny, FunctionPolicy(tiny, lambda _: 0), demands, keys)
        elif isinstance(method, Solver):
            play(tiny, prepare(method, tiny, 0), demands, keys)
        elif isinstance(method, Oracle):
            method.evaluate(tiny, demands)
    _warm.add(chunk.label)


def _plain(facts: dict[str, Any]) -> dict[str, Any]:
    """Fails here, where it counts against the solver, if facts are not JSON."""
    try:
        return json.loads(json.dumps(facts, default=lambda value: value.tolist(), allow_nan=False))
    except (AttributeError, TypeError, ValueError):
        raise OrbenchError(
            "the facts of its policy must be text, finite numbers, lists or dictionaries"
        ) from None
