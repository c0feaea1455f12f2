"""Local search over some routes, in OR-Tools' routing library."""

import numpy as np
from ortools.constraint_solver import pywrapcp
from ortools.util.optional_boolean_pb2 import BOOL_FALSE

from orbench.arrays import Ints
from orbench.problem import DEPOT
from orbench.solvers.dapp.parts import Parts, Routes

_SLOW_OPERATORS = ("lin_kernighan", "relocate_expensive_chain", "swap_active_chain")


def descend(
    parts: Parts, routes: Routes, others: Ints, prize: int, moves: int
) -> tuple[Routes, int]:
    """Improves the routes, which may take up the stops `others`. Also returns the number of moves made.

    A unit of size is worth `prize` steps of time. Each 0 in a route becomes a copy of the depot that
    empties the vehicle. Those at the end of a route cost nothing, and let the search open another trip.
    """
    stops = np.array([DEPOT, *(stop for route in routes for stop in route), *others.tolist()])
    manager = pywrapcp.RoutingIndexManager(len(stops), len(routes), DEPOT)
    model = _model(parts, stops, manager, prize)
    settings = _settings(moves)
    model.CloseModelWithParameters(settings)
    places = iter(range(1, len(stops)))
    start = model.ReadAssignmentFromRoutes(
        [[manager.NodeToIndex(next(places)) for _ in route] for route in routes], True
    )
    solution = model.SolveFromAssignmentWithParameters(start, settings)
    improved = []
    for vehicle in range(len(routes)):
        index, route = model.Start(vehicle), [DEPOT]
        while not model.IsEnd(index):
            index = solution.Value(model.NextVar(index))
            if (stop := int(stops[manager.IndexToNode(index)])) != DEPOT or route[-1] != DEPOT:
                route.append(stop)
        improved.append(route[1:])
    return improved, model.solver().Solutions()


def _model(
    parts: Parts, stops: Ints, manager: pywrapcp.RoutingIndexManager, prize: int
) -> pywrapcp.RoutingModel:
    model = pywrapcp.RoutingModel(manager)
    travel = model.RegisterTransitMatrix(parts.times(stops[:, None], stops).tolist())
    model.SetArcCostEvaluatorOfAllVehicles(travel)
    model.AddDimension(travel, 0, parts.duration_limit, True, "time")
    # A reload takes off a full load, and its slack gives back what the vehicle did not have on board.
    changes = np.where(stops == DEPOT, -parts.capacity, parts.sizes[stops]).tolist()
    model.AddDimension(
        model.RegisterUnaryTransitVector(changes), parts.capacity, parts.capacity, True, "load"
    )
    time, load = model.GetDimensionOrDie("time"), model.GetDimensionOrDie("load")
    latest = (parts.duration_limit - parts.times(stops, DEPOT)).tolist()
    for place in np.flatnonzero(stops).tolist():
        index = manager.NodeToIndex(place)
        model.AddDisjunction([index], changes[place] * prize)
        load.SlackVar(index).SetValue(0)
        time.CumulVar(index).SetMax(
            latest[place]
        )  # the simulator's rule: the direct way home must fit
    return model


def _settings(moves: int) -> "pywrapcp.RoutingSearchParameters":
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.solution_limit = moves
    settings.lns_time_limit.FromSeconds(
        3600
    )  # the default of 0.1 s would make results depend on the machine
    for operator in _SLOW_OPERATORS:
        setattr(settings.local_search_operators, f"use_{operator}", BOOL_FALSE)
    return settings
