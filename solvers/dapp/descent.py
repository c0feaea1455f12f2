"""Local search over some routes, in OR-Tools' routing library."""

import numpy as np
from ortools.constraint_solver import pywrapcp
from ortools.util.optional_boolean_pb2 import BOOL_FALSE

from orbench.core.problem import DEPOT
from orbench.solvers.dapp.parts import Parts, StopLists
from orbench.support.arrays import Ints

_SLOW_OPERATORS = ("lin_kernighan", "relocate_expensive_chain", "swap_active_chain")


def descend(parts: Parts, routes: StopLists, others: Ints, moves: int) -> tuple[StopLists, int]:
    """Improves the routes, which may take up the stops `others`. Also returns the moves made.

    Each 0 in a route becomes a copy of the depot that empties the vehicle. Those at the end of a
    route cost nothing, and let the search open another trip.
    """
    routed = [stop for route in routes.values() for stop in route]
    stops = np.array([DEPOT, *routed, *others.tolist()])
    manager = pywrapcp.RoutingIndexManager(len(stops), len(routes), DEPOT)
    model = pywrapcp.RoutingModel(manager)
    driving = model.RegisterTransitMatrix(parts.drivings(stops[:, None], stops).tolist())
    model.SetArcCostEvaluatorOfAllVehicles(driving)
    _add_times(model, manager, parts, stops, list(routes))
    _add_loads(model, manager, parts, stops, list(routes))
    settings = _settings(moves)
    model.CloseModelWithParameters(settings)
    places = iter(range(1, len(stops)))
    start = model.ReadAssignmentFromRoutes(
        [[manager.NodeToIndex(next(places)) for _ in route] for route in routes.values()], True
    )
    solution = model.SolveFromAssignmentWithParameters(start, settings)
    improved = {}
    for number, vehicle in enumerate(routes):
        index = model.Start(number)
        route = [DEPOT]
        while not model.IsEnd(index):
            index = solution.Value(model.NextVar(index))
            if (stop := int(stops[manager.IndexToNode(index)])) != DEPOT or route[-1] != DEPOT:
                route.append(stop)
        improved[vehicle] = route[1:]
    return improved, model.solver().Solutions()


def _add_times(
    model: pywrapcp.RoutingModel,
    manager: pywrapcp.RoutingIndexManager,
    parts: Parts,
    stops: Ints,
    vehicles: list[int],
) -> None:
    """The time at a stop is when service starts. Its last start is that of the later shift."""
    times = parts.times(stops[:, None], stops)
    reloads = stops == DEPOT
    reloads[0] = False  # where the vehicles start
    times[np.ix_(reloads, stops != DEPOT)] += parts.unload_time
    ends = parts.shift_ends[vehicles].tolist()
    longest_wait = int(parts.opens.max())
    travel = model.RegisterTransitMatrix(times.tolist())
    model.AddDimensionWithVehicleCapacity(travel, longest_wait, ends, False, "time")
    time = model.GetDimensionOrDie("time")
    for number, start in enumerate(parts.shift_starts[vehicles].tolist()):
        time.CumulVar(model.Start(number)).SetValue(start)
    last_starts = np.max([parts.last_starts(vehicle) for vehicle in vehicles], axis=0)
    for place in np.flatnonzero(stops).tolist():
        stop = stops[place]
        service_start = time.CumulVar(manager.NodeToIndex(place))
        service_start.SetRange(int(parts.opens[stop]), int(last_starts[stop]))


def _add_loads(
    model: pywrapcp.RoutingModel,
    manager: pywrapcp.RoutingIndexManager,
    parts: Parts,
    stops: Ints,
    vehicles: list[int],
) -> None:
    """A reload takes off the largest load, and its slack gives back what was not on board."""
    capacities = parts.capacities[vehicles].tolist()
    largest = max(capacities)
    changes = np.where(stops == DEPOT, -largest, parts.sizes[stops]).tolist()
    loading = model.RegisterUnaryTransitVector(changes)
    model.AddDimensionWithVehicleCapacity(loading, largest, capacities, True, "load")
    load = model.GetDimensionOrDie("load")
    for place in np.flatnonzero(stops).tolist():
        index = manager.NodeToIndex(place)
        model.AddDisjunction([index], changes[place] * parts.prize)
        load.SlackVar(index).SetValue(0)


def _settings(moves: int) -> "pywrapcp.RoutingSearchParameters":
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.solution_limit = moves
    # The default of 0.1 s would make results depend on the machine.
    settings.lns_time_limit.FromSeconds(3600)
    for operator in _SLOW_OPERATORS:
        setattr(settings.local_search_operators, f"use_{operator}", BOOL_FALSE)
    return settings
