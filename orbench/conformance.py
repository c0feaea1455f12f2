"""The test that every solver must pass, also for the authors of plug-ins:

def test_my_solver():
    check_solver("my_solver.py:MySolver")
"""

import copy
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from orbench.arrays import Bools, Floats, Ints
from orbench.demand import LEVELS
from orbench.errors import Skip, require_extra
from orbench.harness.chunks import Chunk, prepare, run_chunk, setback_from
from orbench.harness.jobs import set_up
from orbench.harness.pool import run_locally
from orbench.instance import Day, Instance, distances
from orbench.limits import whole_number
from orbench.policy import Played, Policy, play
from orbench.problem import Problem
from orbench.randomness import derive_keys, uniforms
from orbench.referee import Foul, check_episode
from orbench.simulator import State
from orbench.solver import Solver
from orbench.solvers.registry import SolverSpec, make_solvers

__all__ = ["check_solver"]

_SCENARIOS = 4
_SEED = 7


def check_solver(
    spec: SolverSpec,
    parameters: Mapping[str, Any] | None = None,
    examples: int = 20,
    instances: Sequence[Instance] = (),
) -> None:
    """Raises an AssertionError with the reason if the solver breaks a rule of the benchmark.

    It plays fixed edge cases, `examples` random tiny instances (the same in each call), and the first day of
    your own `instances`. It may skip some, but not all. The error's `instance` is the one that it failed on.
    """
    require_extra("hypothesis", "conformance")
    whole_number("number of examples", examples, 0, 100_000)
    trial = _Trial(make_solvers([spec], parameters or {})[0])
    for instance in (*_edge_cases(), *instances):
        trial.check(instance)
    if examples:
        trial.check_random_instances(examples)
    trial.check_workers()


class _Trial:
    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.played: list[tuple[int, Instance, Solver]] = []  # each with the number of decisions
        self.last_skip = ""

    def check(self, instance: Instance) -> None:
        solver = copy.copy(self.solver)
        try:
            set_up(solver, instance, None)
            decisions = _check_day(solver, instance)
        except Skip as skip:
            self.last_skip = str(skip)
        except Foul as foul:
            raise self._failure(instance, str(foul)) from None
        except Exception as error:
            raise self._failure(instance, setback_from(error).reason) from error
        else:
            if _someone_in_reach(instance.problem()):
                self.played.append((decisions, instance, solver))

    def check_random_instances(self, examples: int) -> None:
        from hypothesis import HealthCheck, Phase, Verbosity, given, settings
        from hypothesis import strategies as choose

        failures: list[AssertionError] = []
        instances = choose.builds(
            _random_instance,
            key=choose.integers(0, 2**32),
            vehicles=choose.integers(1, 3),
            variability=choose.sampled_from(["moderate", "high", "vcsd", "low", "none"]),
            one_way=choose.booleans(),
            fractional=choose.booleans(),
        )

        def check(instance: Instance) -> None:
            try:
                self.check(instance)
            except AssertionError as failure:
                failures.append(failure)
                raise

        repeatable = settings(max_examples=examples, derandomize=True, database=None, deadline=None)
        quiet = settings(
            repeatable,
            verbosity=Verbosity.quiet,
            suppress_health_check=list(HealthCheck),
            phases=[Phase.generate],
        )
        try:
            quiet(given(instances)(check))()
        except Exception as error:
            # Of a solver that does not repeat, hypothesis would say only that the test is flaky.
            if failures and error is not failures[-1]:
                raise failures[-1] from failures[-1].__cause__
            raise

    def check_workers(self) -> None:
        """Two processes that play an episode at a time must agree with this one playing all at once."""
        if not self.played:
            raise AssertionError(
                f"{self.solver.label} skipped every instance with a customer in reach ({self.last_skip}). "
                "Pass one that it handles in `instances`."
            )
        wholes = {}
        for _, instance, solver in sorted(self.played, key=lambda entry: -entry[0])[:2]:
            # A key that no other call has, so that no policy prepared earlier is reused.
            key, scenarios = uuid.uuid4().hex, range(min(_SCENARIOS, instance.scenarios))
            whole = Chunk(
                key,
                instance.name,
                solver.label,
                solver,
                _SEED,
                (instance.case(0),),
                scenarios,
                traced=True,
            )
            wholes[whole] = instance
        parts = {
            whole: [replace(whole, scenarios=range(at, at + 1)) for at in whole.scenarios]
            for whole in wholes
        }
        with closing(
            run_locally([part for own in parts.values() for part in own], lambda _: True, jobs=2)
        ) as finished:
            outcomes = dict(finished)
        for whole, instance in wholes.items():
            here, there = run_chunk(whole), [outcomes[part] for part in parts[whole]]
            for setback in (setback for outcome in (here, *there) for setback in outcome.setbacks):
                raise self._failure(instance, f"when run by the harness: {setback.reason}")
            if here.trace != "".join(outcome.trace for outcome in there):
                raise self._failure(
                    instance, "its moves differ between processes, so its results depend on --jobs"
                )

    def _failure(self, instance: Instance, reason: str) -> AssertionError:
        failure = AssertionError(
            f"{self.solver.label} fails on the instance '{instance.name}': {reason}."
        )
        failure.instance = instance  # type: ignore[attr-defined]
        return failure


def _someone_in_reach(problem: Problem) -> bool:
    return bool((problem.travel_time[0] + problem.return_time <= problem.duration_limit)[1:].any())


def _check_day(solver: Solver, instance: Instance) -> int:
    """Raises `Foul` at the first broken rule. Returns the number of decisions in the scenarios."""
    problem = instance.problem()
    demands = instance.case(0).demands(problem, range(min(_SCENARIOS, instance.scenarios)))
    keys, policy = derive_keys(_SEED, range(len(demands))), prepare(solver, problem, _SEED)
    together = _refereed(problem, policy, demands, keys)
    if _refereed(problem, prepare(solver, problem, _SEED), demands, keys).routes != together.routes:
        raise Foul(
            "the same seed gave other moves; draw random numbers only from the seed and the state's key"
        )
    for episode in sorted({0, len(demands) - 1}, reverse=True):
        if (
            _refereed(problem, policy, demands[[episode]], keys[[episode]]).routes[0]
            != together.routes[episode]
        ):
            raise Foul(
                f"scenario {episode} goes differently on its own; an episode must not depend on its batch"
            )
    _check_blindness(problem, policy, demands[0], keys[:1])
    return together.decisions


def _refereed(problem: Problem, policy: Policy, demands: Floats, keys: Ints) -> Played:
    played = play(problem, policy, demands, keys, record=True)
    for routes, served, row in zip(played.routes, played.served, demands, strict=True):
        episode = {"routes": routes, "served": served, "demands": row[1:]}
        check_episode(episode, problem)
    return played


class _Witness(Policy):
    """Notes each move of a single episode, with the customers that were revealed by then."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.moves: list[int] = []
        self.revealed: list[Bools] = []

    def start(self, state: State) -> None:
        self.policy.start(state)

    def decide(self, state: State) -> Ints:
        self.revealed.append(state.revealed[0].copy())
        nodes = self.policy.decide(state)
        self.moves.append(int(nodes[0]))
        return nodes


def _check_blindness(problem: Problem, policy: Policy, demands: Floats, key: Ints) -> None:
    """Changes all that is unrevealed at some point of an episode. The moves up to there must stay."""
    original = _Witness(policy)
    play(problem, original, demands[None], key)
    distance = np.where(problem.probabilities > 0, abs(problem.outcomes - demands[:, None]), -1)
    others = problem.outcomes[np.arange(problem.nodes), distance.argmax(axis=1)]
    for last in sorted({len(original.moves) * third // 3 for third in range(3)}):
        changed, replay = np.where(original.revealed[last], demands, others), _Witness(policy)
        _refereed(problem, replay, changed[None], key)
        if replay.moves[: last + 1] != original.moves[: last + 1]:
            raise Foul(
                f"its first {last + 1} moves change with demands that were not revealed by then"
            )


def _tiny(
    name: str,
    customers: Sequence[tuple[float, float, float]],
    vehicles: int = 2,
    limit: float = 60,
    **day: Any,
) -> Instance:
    """Each customer is x, y and expected demand. The depot is at the origin and a vehicle holds 20."""
    rows = np.array([(0, 0, 0), *customers], float)
    return Instance(
        name,
        [Day(rows[:, 2], rows[:, :2], **day)],
        vehicles,
        20,
        limit,
        LEVELS["moderate"],
        _SCENARIOS,
    )


def _edge_cases() -> Iterator[Instance]:
    usual = [(3, 4, 12), (-6, 8, 10), (9, -2, 14)]
    yield _tiny("no customers", [])
    yield _tiny("nobody reachable", [(40, 0, 10), (0, -31, 5)])
    yield _tiny("a customer at the depot", [(0, 0, 16), *usual[:2]])
    yield _tiny("two customers at one point", [(3, 4, 8), *usual[:2]])
    yield _tiny("zero demand", [(5, 5, 0), *usual[:2]])
    yield _tiny("nothing but zero demand", [(5, 5, 0), (-2, 1, 0)])
    yield _tiny("demand above capacity", [(6, 0, 50), usual[0]])
    yield _tiny("more vehicles than customers", usual[:2], vehicles=4)
    yield _tiny("back exactly at the limit", [(18, 24, 10), (18, 24.001, 10), usual[0]])
    yield _tiny("one vehicle and service times", usual, vehicles=1, service_time=[0, 2, 7, 3])
    unforeseen = [(0, 31.5, 1, 0.25), (0, 7, 44, 3), (0, 0, 0, 0), (0, 20, 20, 20)]
    yield _tiny("demands that the model does not foresee", usual, scenarios=unforeseen)


def _random_instance(
    key: int, vehicles: int, variability: str, one_way: bool, fractional: bool
) -> Instance:
    size, limit, *draws = uniforms(key, 2 + 7 * 10)
    nodes = 3 + int(size * 5)
    table = np.reshape(draws, (7, 10))[:nodes]
    points, demands = 30 * table[:, :2], 1 + 17 * table[:, 2]
    demands[0] = 0
    # Detours at random, so that the direct way is not always the shortest.
    times = distances(points, "euclidean") * (1 + table[:, 3 : 3 + nodes]) if one_way else None
    day = Day(demands if fractional else demands.round(), points, times)
    name = (
        f"{nodes - 1} random customers, {vehicles} vehicles, variability {variability}, key {key}"
    )
    return Instance(
        name, [day], vehicles, 20, 40 + 60 * limit, LEVELS[variability], _SCENARIOS, seed=key
    )
