"""Measures the luck of an episode by what each visit found, against what was to be expected.

A first visit has three surprises: the demand, the load that fits, and whether the vehicle fills up,
each less its expectation on arrival. Whatever the policy, each has a mean of zero, and so has its
product with anything that was known on arrival. Their sums are therefore control variates.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import VOLUME_TOLERANCE
from orbench.core.scenario import Scenario
from orbench.core.simulator import IllegalAction, Simulator
from orbench.core.state import NOBODY
from orbench.harness.results import Result
from orbench.solvers import rule_tables
from orbench.support.arrays import Floats, Ints

_MOST_SCENARIOS = 500
_LEAST_CONTROLLED = 200  # episodes of the control, on which the regression is fitted
_MOST_SHARE = 0.25  # of those; a solver that played more is served well enough by pairing
_RIDGE = 1.0  # keeps a surprise that the control hardly met from getting a wild coefficient
_SURPRISES = 3
_WEIGHTS = 5


class Prediction(NamedTuple):
    """What the control would have served with the luck that another solver had."""

    served: Floats  # (scenarios,) NaN where that solver did not play
    variance: float  # of the error that all share, since the control played only so many


class _FirstVisits(NamedTuple):
    """Each field is (visits,)."""

    episode: Ints
    vehicle: Ints
    customer: Ints
    time: Floats
    room: Floats  # on arrival


def surprises_of(result: Result) -> Floats:
    """Their sums, (scenarios, surprises), from the stored moves. NaN where there are none.

    There are no rows unless the instance has one day, without calls, whose demands are drawn.
    """
    nothing = np.zeros((0, _SURPRISES * _WEIGHTS))
    instance = result.instance
    case = instance.case(0)
    if len(instance.days) > 1 or case.setting.has_calls or case.day.scenarios is not None:
        return nothing
    moves = {
        scenario: own
        for chunk in result.chunks(scenarios=range(_MOST_SCENARIOS))
        for scenario, own in zip(chunk.scenarios, chunk.moves, strict=False)
        if scenario < _MOST_SCENARIOS
    }
    problem = case.problem()
    if not any(map(len, moves.values())) or not problem.expected_demand.any():
        return nothing
    scenarios = range(max(moves) + 1)
    table = np.full((max(map(len, moves.values())), len(scenarios)), DEPOT)
    for scenario, own in moves.items():
        table[: len(own), scenario] = own
    try:
        sums = _sums(problem, case.scenario(problem, scenarios), table)
    except IllegalAction:  # `orbench verify` says what is wrong with such moves
        return nothing
    sums[[scenario not in moves for scenario in scenarios]] = np.nan
    return sums


def _replay(problem: Problem, scenario: Scenario, moves: Ints) -> _FirstVisits:
    simulator = Simulator(problem, scenario)
    state = simulator.state
    episodes = np.arange(len(state.vehicle))
    steps = []
    are_first = []
    for decisions in moves:
        rooms = state.room.copy()
        was_revealed = state.revealed.copy()
        simulator.step(decisions)
        vehicles = state.vehicle.copy()
        deciding = episodes, vehicles
        nodes = state.position[deciding]
        is_new = state.revealed[episodes, nodes] > was_revealed[episodes, nodes]
        are_first.append(is_new & (vehicles != NOBODY))
        steps.append((episodes, vehicles, nodes, state.arrival[deciding], rooms[deciding]))
    is_first = np.array(are_first)
    return _FirstVisits._make(np.array(field)[is_first] for field in zip(*steps, strict=True))


def _sums(problem: Problem, scenario: Scenario, moves: Ints) -> Floats:
    """From `moves` (decisions, episodes) to (episodes, surprises times weights)."""
    visits = _replay(problem, scenario, moves)
    demands = scenario.demands
    unit = problem.expected_demand.sum() / np.count_nonzero(problem.expected_demand)
    surprises = _findings(demands[visits.episode, visits.customer], visits.room, unit)
    for outcomes, chances in zip(problem.outcomes.T, problem.probabilities.T, strict=True):
        possible = _findings(outcomes[visits.customer], visits.room, unit)
        surprises -= chances[visits.customer] * possible
    sums = [
        np.bincount(visits.episode, surprise * weight, minlength=len(demands))
        for surprise, weight in product(surprises, _weights(problem, visits))
    ]
    return np.column_stack(sums).astype(np.float64)  # bincount gives integers for no visits


def _findings(demands: Floats, room: Floats, unit: float) -> Floats:
    """(surprises, visits), each of a size near 1."""
    fills = demands >= room * (1 - VOLUME_TOLERANCE)
    return np.stack([demands / unit, np.minimum(demands, room) / unit, fills])


def _weights(problem: Problem, visits: _FirstVisits) -> Floats:
    """What makes a surprise matter more or less, (weights, visits), each from 0 to 1."""
    way_home = problem.return_time[visits.customer]
    spare_time = rule_tables.shift_ends(problem)[visits.vehicle] - visits.time - way_home
    distance = way_home / (problem.return_time.max() or 1.0)
    has_limit = 0 < problem.duration_limit < np.inf
    slack = np.clip(spare_time / problem.duration_limit, 0, 1) if has_limit else 0 * distance
    can_come_back = spare_time > 2 * way_home
    return np.stack([np.ones(len(distance)), distance, slack, distance * slack, can_come_back])


def predict(served: Floats, surprises: Floats, theirs: Floats) -> Prediction | None:
    """From the control's `served` and `surprises`, for a solver with the surprises `theirs`.

    What the regression leaves of the control's own episode counts as far as the two solvers'
    surprises are alike. For a solver that moves as its control does, this is plain pairing.
    None if the control's episodes are too few.
    """
    is_known = np.isfinite(surprises).all(axis=1)
    count = int(is_known.sum())
    if count < _LEAST_CONTROLLED or not 0 < len(theirs) <= _MOST_SHARE * count:
        return None
    served = served[: len(surprises)]
    centre = surprises[is_known].mean(axis=0)
    offsets = surprises - centre
    known = offsets[is_known]
    inverse = np.linalg.inv(known.T @ known + _RIDGE * np.eye(known.shape[1]))
    mean = served[is_known].mean()
    slopes = inverse @ known.T @ (served[is_known] - mean)
    residuals = served - mean - offsets @ slopes

    def size(rows: Floats) -> float:
        return float(np.nanmean(np.einsum("ei,ij,ej->e", rows, inverse, rows)))

    apart = theirs - surprises[: len(theirs)]
    if not size(known) or np.isnan(apart).all():
        return None
    likeness = max(1 - size(apart) / (2 * size(known)), 0.0)
    return Prediction(
        served=mean + (theirs - centre) @ slopes + likeness * residuals[: len(theirs)],
        variance=float((1 - likeness) ** 2 * np.nanvar(residuals) / count),
    )
