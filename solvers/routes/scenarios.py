"""What routes are valued against: the map, sampled demands, and how far the day has come."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem, demand_quantile
from orbench.core.randomness import derive, uniform
from orbench.core.rules import (
    closing_time,
    shift_end,
)
from orbench.core.simulator import State, leaves_at
from orbench.solvers import rule_tables
from orbench.solvers.routes.plan import Records
from orbench.solvers.scales import nearest_customers
from orbench.support.arrays import Floats, Ints, Singles
from orbench.support.jit import kernel

LANES = 32  # scenarios in a block, driven side by side
BLOCKS = 32
LANE_FIELDS = 7
UNKNOWN = -1.0
ROUNDING = 2e-6  # lets a sum that meets its limit exactly survive single precision
_LONG_ROUTE = 80  # stops; the times along a longer one may err by more than ROUNDING
_NEIGHBOURS = 64
_GOLDEN_RATIO = 0.6180339887
_LEAST_PRIZE = 3  # times the price of a round trip: however little a customer has, the drive pays
_MOST_WORTH = 1e20  # stays finite in single precision when multiplied by a volume

CUSTOMER = np.dtype(
    [
        ("known", "f4"),  # what is left where revealed, else UNKNOWN
        ("expected", "f4"),  # what is left where revealed, else the expected demand
        ("opens", "f4"),
        ("closes", "f4"),
        ("service", "f4"),
        ("worth", "f4"),  # of a unit of its volume; usually 1
        ("excess", "f4"),  # the mean demand beyond a full load; 0 once revealed
        ("bonus", "f4"),  # for being visited at all; usually 0
        ("open", "i4"),  # whether a route may take it up
        ("reached", "i8"),  # in how many scenarios, over all valuations since it was cleared
    ],
    align=True,
)
VEHICLE = np.dtype(
    [
        ("node", "i8"),  # where its route goes on from
        ("time", "f8"),
        ("room", "f8"),
        ("service", "f8"),  # the service time at that node, unless the route has that visit
        ("claimed", "i8"),  # 1 if it has yet to serve the customer at that node
        ("capacity", "f8"),
        ("shift_start", "f8"),
        ("shift_end", "f8"),
        ("end", "f8"),  # the same, or minus infinity once it is out of service
    ],
    align=True,
)


class Tolerance(NamedTuple):
    """How far a sum may pass each kind of limit, as a share of what rounding calls for."""

    closing: float = 1.0
    shift: float = 1.0
    capacity: float = 1.0


class ScenarioSet(NamedTuple):
    """Sampled scenarios of the rest of a day.

    Single precision doubles the scenarios in a vector instruction.
    """

    time_to: Singles  # (nodes, nodes) to the row from the column
    demands: Singles  # (BLOCKS, nodes, LANES) sampled from the model
    mean_demands: Floats  # (BLOCKS, nodes)
    customers: Records  # (nodes,) of CUSTOMER
    fleet: Records  # (vehicles,) of VEHICLE
    neighbours: Ints  # (nodes, at most 64) nearest first
    open_customers: Ints
    lanes: Singles  # (LANE_FIELDS * LANES,) working space
    unload_time: float
    rate: float  # roughly the volume that a unit of time is worth; 0 with time to spare


def make_scenario_set(problem: Problem, key: int) -> ScenarioSet:
    """The parts that stay the same all day. `observe` fills in the rest."""
    customers = np.zeros(problem.nodes, CUSTOMER)
    customers["opens"] = rule_tables.opening_times(problem)
    customers["service"] = rule_tables.service_times(problem)
    fleet = np.zeros(problem.vehicles, VEHICLE)
    fleet["shift_start"] = rule_tables.shift_starts(problem)
    scenarios = ScenarioSet(
        time_to=np.ascontiguousarray(problem.travel_time.T, np.float32),
        demands=np.zeros((BLOCKS, problem.nodes, LANES), np.float32),
        mean_demands=np.zeros((BLOCKS, problem.nodes)),
        customers=customers,
        fleet=fleet,
        neighbours=np.ascontiguousarray(nearest_customers(problem, _NEIGHBOURS)),
        open_customers=np.zeros(0, np.int64),
        lanes=np.zeros(LANE_FIELDS * LANES, np.float32),
        unload_time=float(problem.unload_time),
        rate=0.0,
    )
    sample_demands(problem, scenarios, key)
    set_limits(problem, scenarios, Tolerance())
    return scenarios


def set_limits(problem: Problem, scenarios: ScenarioSet, tolerance: Tolerance) -> None:
    """Call `observe` afterwards."""
    stops = (problem.nodes - 1) / problem.vehicles
    rounding = ROUNDING * max(stops / _LONG_ROUTE, 1.0)
    closes = np.array([closing_time(problem, node) for node in range(problem.nodes)])
    ends = np.array([shift_end(problem, vehicle) for vehicle in range(problem.vehicles)])
    scenarios.customers["closes"] = closes * (1 + tolerance.closing * rounding)
    scenarios.fleet["shift_end"] = ends * (1 + tolerance.shift * rounding)
    # The lanes add ROUNDING to a capacity themselves.
    withheld = (1 - tolerance.capacity) * ROUNDING
    scenarios.fleet["capacity"] = rule_tables.capacities(problem) * (1 - withheld)


def sample_demands(problem: Problem, scenarios: ScenarioSet, key: int) -> None:
    _sample_evenly(problem, key, scenarios.demands)
    scenarios.demands.mean(axis=2, dtype=np.float64, out=scenarios.mean_demands)


def exact_demands(problem: Problem, scenarios: ScenarioSet, block: int) -> Floats:
    """A block's demands with the digits that single precision lost, (LANES, nodes)."""
    errors = np.abs(scenarios.demands[block].T[:, :, None] - problem.outcomes)
    return problem.outcomes[np.arange(problem.nodes), errors.argmin(axis=2)]


def observe(
    problem: Problem,
    scenarios: ScenarioSet,
    state: State,
    episode: int,
    *,
    promised: Collection[int],
    driving_price: float,
) -> ScenarioSet:
    """Takes in what an episode has revealed and where its vehicles are."""
    pending = state.pending[episode]
    revealed = state.revealed[episode]
    customers = scenarios.customers
    customers["expected"] = pending
    customers["known"] = np.where(revealed, pending, UNKNOWN)
    beyond_a_load = np.maximum(problem.outcomes - problem.capacity, 0.0)
    customers["excess"] = (problem.probabilities * beyond_a_load).sum(axis=1) * ~revealed
    least_prize = _LEAST_PRIZE * driving_price * (problem.travel_time[DEPOT] + problem.return_time)
    if len(promised):
        above_all_volume = 2 * (pending.sum() + least_prize.sum()) + driving_price
        customers["bonus"][list(promised)] = above_all_volume
        least_prize[list(promised)] = above_all_volume
    divisor = np.where(pending > 0, pending, np.inf)
    customers["worth"] = np.clip(least_prize / divisor, 1.0, _MOST_WORTH)
    customers["open"] = state.available[episode] & ((pending > 0) | (customers["bonus"] > 0))

    fleet = scenarios.fleet
    nodes = state.position[episode]
    vehicles = range(problem.vehicles)
    working = state.arrival[episode] < np.inf
    waiting = ~state.available[episode, nodes] & ((pending[nodes] > 0) | ~revealed[nodes])
    fleet["claimed"] = working & (nodes != DEPOT) & waiting
    fleet["node"] = np.where(working, nodes, DEPOT)
    fleet["time"] = np.where(working, [leaves_at(problem, state, episode, v) for v in vehicles], 0)
    fleet["end"] = np.where(working, fleet["shift_end"], -np.inf)
    fleet["room"] = np.where(nodes == DEPOT, fleet["capacity"], state.room[episode])
    fleet["service"] = np.where(fleet["claimed"], 0.0, customers["service"][fleet["node"]])
    return scenarios._replace(open_customers=np.flatnonzero(customers["open"]))


@kernel
def _sample_evenly(problem: Problem, key: int, demands: Singles) -> None:
    """Each block is a Latin hypercube: it follows each distribution as well as 32 draws can."""
    for node in range(demands.shape[1]):
        shift = uniform(key, node)
        for block in range(len(demands)):
            block_key = derive(derive(key, node), block)
            offset = (shift + _GOLDEN_RATIO * block) % 1
            for lane in range(LANES):
                other = int(uniform(block_key, lane) * (lane + 1))
                level = (lane + offset) / LANES
                demands[block, node, lane] = demands[block, node, other]
                demands[block, node, other] = demand_quantile(problem, node, level)
