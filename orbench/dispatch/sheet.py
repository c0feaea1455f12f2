"""Route sheets: the morning's plan in a driver's terms, with what happens when it is driven."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.dispatch.clock import amount
from orbench.dispatch.morning import plan_day
from orbench.instance import Instance
from orbench.policy import Routes, play
from orbench.problem import DEPOT
from orbench.randomness import Stream, derive_keys, stream_key
from orbench.solvers.routes.evaluation import return_threshold, unload_threshold
from orbench.solvers.routes.plan import customer_of
from orbench.solvers.routes.replan import ReplanPolicy

SCENARIOS = 200
LIKELY = 0.5
_WORTH_A_LINE = 0.05  # rarer stops and events would only clutter a sheet


@dataclass(frozen=True)
class Line:
    """A stop at a customer or at the depot."""

    node: int
    id: str
    time: float  # median arrival
    latest: float  # later than this, a customer must be passed over
    estimate: float
    chance: float  # that the stop is made
    note: str


@dataclass(frozen=True)
class DayPlan:
    instance: Instance
    sheets: list[list[Line]]  # for each vehicle; empty if it stays in
    volume: float  # mean collected
    volume_range: tuple[float, float]  # on nine days out of ten
    demand: float  # mean total
    unlikely: list[
        tuple[int, float]
    ]  # customers who are more often missed than reached, with their chance


@dataclass
class _Visits:
    """What happened at each customer over the scenarios."""

    arrivals: dict[int, list[float]]
    unloadings: dict[int, list[float]]  # times at the depot just before the first visit
    overflows: dict[int, int]
    ends: dict[int, list[float]]  # by vehicle


def make_day_plan(instance: Instance, effort: float = 1.0, seed: int = 0) -> DayPlan:
    policy = plan_day(instance, effort, seed)
    policy.effort = 0.0  # a printed sheet is driven as it is
    problem, keys = (
        policy.problem,
        derive_keys(stream_key(seed, Stream.VALIDATION), range(SCENARIOS)),
    )
    demands = problem.sample_demands(keys)
    # Driving moves the outlook on, and the rules on the sheet are the morning's.
    expected = policy.outlook.expected.copy()
    played = play(problem, policy, demands, keys, record=True)
    policy.outlook.expected[:] = expected
    visits = _tally(played.routes, demands)
    sheets = [
        _sheet(instance, policy, stops, vehicle, visits)
        for vehicle, stops in enumerate(policy.plan.routes())
    ]
    chances = {
        customer: len(visits.arrivals[customer]) / SCENARIOS for customer in range(1, problem.nodes)
    }
    unlikely = [(customer, chance) for customer, chance in chances.items() if chance < LIKELY]
    low, high = np.quantile(played.served, [0.05, 0.95]).tolist()
    return DayPlan(
        instance,
        sheets,
        float(played.served.mean()),
        (low, high),
        float(demands.sum(1).mean()),
        unlikely,
    )


def _tally(episodes: list[Routes], demands: Floats) -> _Visits:
    visits = _Visits(defaultdict(list), defaultdict(list), defaultdict(int), defaultdict(list))
    for routes, actual in zip(episodes, demands, strict=True):
        for vehicle, route in enumerate(routes):
            seen = {DEPOT}
            for index, stop in enumerate(route):
                if (node := stop["node"]) not in seen:
                    seen.add(node)
                    visits.arrivals[node].append(stop["time"])
                    visits.overflows[node] += bool(stop["served"] < actual[node])
                    if index and route[index - 1]["node"] == DEPOT:
                        visits.unloadings[node].append(route[index - 1]["time"])
            visits.ends[vehicle] += [stop["time"] for stop in route[-1:]]
    return visits


def _sheet(
    instance: Instance, policy: ReplanPolicy, stops: Ints, vehicle: int, visits: _Visits
) -> list[Line]:
    problem, ids = policy.problem, instance.days[0].ids
    lines: list[Line] = []

    def depot(times: list[float], note: str) -> Line:
        return Line(
            DEPOT,
            ids[DEPOT],
            float(np.median(times)),
            problem.duration_limit,
            0.0,
            len(times) / SCENARIOS,
            note,
        )

    for index, stop in enumerate(stops.tolist()):
        customer, notes = customer_of(stop), []
        arrivals, unloadings = visits.arrivals[customer], visits.unloadings[customer]
        if len(arrivals) < _WORTH_A_LINE * SCENARIOS:
            continue
        if lines and len(unloadings) >= _WORTH_A_LINE * SCENARIOS:
            condition = _unload_condition(policy, lines[-1].node, stop)
            if len(unloadings) >= LIKELY * len(arrivals):
                lines.append(depot(unloadings, f"Unload{condition}."))
            else:
                notes.append(f"Unload first{condition}.")
        if visits.overflows[customer] >= _WORTH_A_LINE * SCENARIOS:
            notes.append(
                _return_note(
                    return_threshold(policy.outlook, stops, index), problem.outcomes[customer, -1]
                )
            )
        latest = problem.duration_limit - problem.return_time[customer]
        estimate, chance = (
            float(instance.days[0].expected_demand[customer]),
            len(arrivals) / SCENARIOS,
        )
        lines.append(
            Line(
                customer,
                ids[customer],
                float(np.median(arrivals)),
                latest,
                estimate,
                chance,
                " ".join(notes),
            )
        )
    return [*lines, depot(visits.ends[vehicle], "End of shift.")] if lines else []


def _unload_condition(policy: ReplanPolicy, previous: int, stop: int) -> str:
    problem, customer = policy.problem, customer_of(stop)
    threshold, slope = unload_threshold(policy.outlook, stop)
    detour = (
        problem.return_time[previous]
        + problem.travel_time[DEPOT, customer]
        - problem.travel_time[previous, customer]
    )
    room = min(threshold, problem.capacity - slope * detour)
    if room >= problem.capacity:
        return ""
    return f" if less than {amount(room)} is free" if room > 1e-3 * problem.capacity else " if full"


def _return_note(enough: float, largest_demand: float) -> str:
    if enough >= largest_demand:
        return "Leave what does not fit."
    return (
        f"Come back if more than {amount(enough)} is left."
        if enough > 0
        else "Come back for what does not fit."
    )
