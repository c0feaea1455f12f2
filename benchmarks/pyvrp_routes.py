"""PyVRP's routes for a day's estimates, with several trips for each vehicle."""

import json
import time
from importlib.metadata import version

import numpy as np
import pyvrp
from platformdirs import user_cache_path

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import closing_time, opening_time, service_time_at
from orbench.solvers.routes.planning import Routes, Stop
from orbench.support.files import digest, write_atomically

CPU_SECONDS = 10
_TICKS = 10_000  # in a unit of time or volume, since PyVRP counts in whole numbers


def pyvrp_routes(problem: Problem) -> Routes:
    """Routes that unload where PyVRP's do, and come back for whatever does not fit.

    They are kept in the user's cache folder, under a hash of all that PyVRP is told.
    """
    told = problem._replace(outcomes=0, probabilities=0)
    key = digest([version("pyvrp"), CPU_SECONDS, *(digest(np.asarray(x).tobytes()) for x in told)])
    path = user_cache_path("orbench-benchmarks", ensure_exists=True) / f"pyvrp-{key[:24]}.json"
    if not path.exists():
        write_atomically(path, json.dumps(_solve(problem)))
    return tuple(tuple(Stop(*stop) for stop in route) for route in json.loads(path.read_text()))


def _solve(problem: Problem) -> list[list[Stop]]:
    # A limit on CPU time gives PyVRP its full share on a busy machine too.
    deadline = time.process_time() + CPU_SECONDS
    result = pyvrp.solve(_data(problem), lambda _: time.process_time() > deadline, 1, False)
    if not result.is_feasible():
        raise SystemExit("PyVRP found no routes that serve everybody, so there is no yardstick.")
    routes: list[list[Stop]] = [[] for _ in range(problem.vehicles)]
    for stops, route in zip(routes, result.best.routes(), strict=False):
        unload_below = 0.0
        for activity in route.schedule():
            if activity.type == pyvrp.ActivityType.DEPOT:
                unload_below = problem.capacity
            else:
                stops.append(Stop(activity.idx + 1, unload_below, 0.0))
                unload_below = 0.0
    return routes


def _data(problem: Problem) -> pyvrp.ProblemData:
    """Times are rounded up, so that PyVRP's routes keep the rules here too."""
    service = np.array([service_time_at(problem, node) for node in range(problem.nodes)])
    driving = np.ceil(np.maximum(problem.travel_time - service[:, None], 0) * _TICKS).astype(int)
    unloading = round(problem.unload_time * _TICKS)
    # PyVRP spends a depot's service time before the first trip too, so the clock starts earlier.
    end = round(problem.duration_limit * _TICKS) + unloading
    clients = [
        pyvrp.Client(
            node,
            pickup=[round(problem.expected_demand[node] * _TICKS)],
            service_duration=round(service[node] * _TICKS),
            tw_early=round(opening_time(problem, node) * _TICKS) + unloading,
            tw_late=round(min(closing_time(problem, node) * _TICKS + unloading, end)),
        )
        for node in range(1, problem.nodes)
    ]
    fills = problem.expected_demand.sum() > problem.capacity
    vehicles = pyvrp.VehicleType(
        problem.vehicles,
        [round(problem.capacity * _TICKS)],
        tw_late=end,
        reload_depots=[DEPOT] if fills else [],
    )
    locations = [pyvrp.Location(x, y) for x, y in problem.coordinates]
    depot = pyvrp.Depot(DEPOT, service_duration=unloading)
    return pyvrp.ProblemData(locations, clients, [depot], [vehicles], [driving], [driving])
