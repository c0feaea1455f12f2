"""Why a pickup is on no route."""

from orbench.core import rules
from orbench.core.problem import DEPOT
from orbench.dispatch.live_day import LiveDay


def why_unplanned(day: LiveDay, node: int) -> str:
    """A sentence that fits one pickup or several, so that those with one reason can be grouped."""
    problem = day.problem
    shifts = [
        (vehicle, rules.shift_start(problem, vehicle), rules.shift_end(problem, vehicle))
        for vehicle in range(len(day.vans))
    ]
    round_trip = problem.travel_time[DEPOT, node] + problem.return_time[node]
    if not any(rules.in_time(start + round_trip, end) for _, start, end in shifts):
        return "Too far from the depot to be back within a shift."
    if not any(rules.reachable(problem, each, DEPOT, start, node) for each, start, _ in shifts):
        return "No vehicle can be there within the opening hours and be back in time."
    if not rules.in_time(day.now, rules.closing_time(problem, node)):
        return "The opening hours are over."
    if not any(van.in_service for van in day.vans):
        return "No vehicle is in service."
    if day.pickups[node].left is None and not day.estimate(node):
        return "The estimate is 0."
    if not any(_could_go(day, vehicle, node) for vehicle in range(len(day.vans))):
        return "No vehicle can still get there and be back in time."
    if day.pickups[node].promised:
        return "There is not enough time for all that is promised."
    if day.pickups[node].left:
        return "What did not fit is not worth another trip."
    return "The time is better spent on other pickups."


def _could_go(day: LiveDay, vehicle: int, node: int) -> bool:
    """Whether the vehicle could make it its next stop."""
    van = day.vans[vehicle]
    if not day.has_begun:  # in the morning, any stop could have been the first
        return True
    clock = van.clock if van.errand else day.ready(van)
    return van.in_service and bool(rules.reachable(day.problem, vehicle, van.node, clock, node))
