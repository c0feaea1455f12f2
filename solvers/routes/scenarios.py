"""What routes are valued against: the map, sampled loads and times, and the state of the day."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem, demand_quantile
from orbench.core.randomness import derive, uniform
from orbench.core.rules import (
    break_length,
    break_start,
    closing_time,
    driving_time,
    has_uncertain_times,
    latest,
    opening_time,
    shift_end,
)
from orbench.core.state import DRIVE, NOBODY, State, dwell_ahead, leaves_at
from orbench.solvers import rule_tables
from orbench.solvers.routes.draws import GOLDEN_RATIO
from orbench.solvers.routes.plan import Records
from orbench.solvers.routes.time_samples import FACTORS, sample_factors, sample_paces
from orbench.solvers.scales import nearest_customers
from orbench.support.arrays import Floats, Ints, Singles
from orbench.support.jit import kernel
from orbench.support.references import by_reference

LANES = 32  # scenarios in a block, driven side by side
BLOCKS = 32
LANE_FIELDS = 15
UNKNOWN = -1.0
ROUNDING = 2e-6  # lets a sum that meets its limit exactly survive single precision
_LONG_ROUTE = 80  # stops; the times along a longer one may err by more than ROUNDING
_NEIGHBOURS = 64
_TIMES = 2**40  # a branch of the key; those of the demands are the nodes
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
        ("toll", "f4"),  # for having it on a route; 0 except while routes are priced
        ("caution", "f4"),  # added to a vehicle's, where its load is small beside that on board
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
        # The rest is set only for a day that is valued leg by leg.
        ("origin", "i8"),  # of the leg that it is on
        ("began", "f8"),  # that leg, put off by its unloading and break, whose times are certain
        ("origin_service", "f8"),  # the stated times of its uncertain parts
        ("drive", "f8"),
        ("earliest", "f8"),  # at which it can end
        ("load", "f8"),  # on board
        ("service_ahead", "f8"),  # after that leg, unless the route has that visit
        ("unloading_ahead", "f8"),
        ("break_start", "f8"),  # infinite once the break is behind it
        ("break_length", "f8"),
        ("leeway", "f8"),  # how much later it may leave the depot, in place of waiting
        ("log_pace", "f8"),  # the mean and the variance of the pace's logarithm
        ("log_pace_variance", "f8"),
        ("caution", "f8"),  # by how many standard deviations it stays clear of the shift's end
    ],
    align=True,
)


class Tolerance(NamedTuple):
    """How far a sum may pass each kind of limit, as a share of what rounding calls for."""

    closing: float = 1.0
    shift: float = 1.0
    capacity: float = 1.0


@by_reference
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
    by_legs: bool  # whether `leg_lanes` values the routes; if not, the next two are empty
    factors: Singles  # (BLOCKS, nodes, FACTORS, LANES) on the stated times
    paces: Singles  # (BLOCKS, vehicles, LANES)
    uncertain_times: bool
    leg_spread: float
    largest_whole: float  # a load up to this is taken whole or left; negative without that rule
    valuation: int = 0  # the address of the kernel that values a route, from `with_valuation`


def make_scenario_set(problem: Problem, key: int, *, counts_waiting: bool = False) -> ScenarioSet:
    """The parts that stay the same all day. `observe` fills in the rest."""
    customers = np.zeros(problem.nodes, CUSTOMER)
    customers["opens"] = rule_tables.opening_times(problem)
    customers["service"] = rule_tables.service_times(problem)
    fleet = np.zeros(problem.vehicles, VEHICLE)
    fleet["shift_start"] = rule_tables.shift_starts(problem)
    uncertain_times = bool(has_uncertain_times(problem))
    by_legs = (
        uncertain_times or problem.whole_loads or len(problem.break_starts) > 0 or counts_waiting
    )
    blocks_of_times = BLOCKS if by_legs else 0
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
        by_legs=bool(by_legs),
        factors=np.ones((blocks_of_times, problem.nodes, FACTORS, LANES), np.float32),
        paces=np.ones((blocks_of_times, problem.vehicles, LANES), np.float32),
        uncertain_times=uncertain_times,
        leg_spread=float(problem.leg_spread),
        largest_whole=problem.capacity * (1 + ROUNDING) if problem.whole_loads else -1.0,
    )
    sample(problem, scenarios, key)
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


def sample(problem: Problem, scenarios: ScenarioSet, key: int) -> None:
    _sample_evenly(problem, key, scenarios.demands)
    scenarios.demands.mean(axis=2, dtype=np.float64, out=scenarios.mean_demands)
    if problem.leg_spread:
        sample_factors(problem.leg_spread, derive(key, _TIMES), scenarios.factors)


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
    customers["bonus"] = 0.0
    promises = [*promised, *np.flatnonzero(state.promised[episode])]
    if promises:
        above_all_volume = 2 * (pending.sum() + least_prize.sum()) + driving_price
        customers["bonus"][promises] = above_all_volume
        least_prize[promises] = above_all_volume
    divisor = np.where(pending > 0, pending, np.inf)
    customers["worth"] = np.clip(least_prize / divisor, 1.0, _MOST_WORTH)
    customers["open"] = state.available[episode] & ((pending > 0) | (customers["bonus"] > 0))

    fleet = scenarios.fleet
    nodes = state.position[episode]
    vehicles = range(problem.vehicles)
    working = state.arrival[episode] < np.inf
    waiting = ~state.available[episode, nodes] & ((pending[nodes] > 0) | ~revealed[nodes])
    fleet["claimed"] = working & (nodes != DEPOT) & waiting & ~state.legs[episode]["is_ready"]
    fleet["node"] = np.where(working, nodes, DEPOT)
    fleet["time"] = np.where(working, [leaves_at(problem, state, episode, v) for v in vehicles], 0)
    fleet["end"] = np.where(working, fleet["shift_end"], -np.inf)
    fleet["room"] = np.where(nodes == DEPOT, fleet["capacity"], state.room[episode])
    fleet["service"] = np.where(fleet["claimed"], 0.0, customers["service"][fleet["node"]])
    if scenarios.by_legs:
        for vehicle in vehicles:
            _observe_leg(problem, state, episode, vehicle, fleet[vehicle])
    if problem.pace_spread:
        fleet["log_pace"] = state.legs[episode]["log_pace"]
        fleet["log_pace_variance"] = state.legs[episode]["log_pace_variance"]
        sample_paces(fleet["log_pace"], fleet["log_pace_variance"], scenarios.paces)
    return scenarios._replace(open_customers=np.flatnonzero(customers["open"]))


def _observe_leg(
    problem: Problem, state: State, episode: int, vehicle: int, start: Records
) -> None:
    """Fills in what `leg_lanes` reads of a vehicle's record."""
    leg = state.legs[episode, vehicle]
    node = int(start["node"])
    is_working = start["end"] > -np.inf
    arrival = state.arrival[episode, vehicle] if is_working else 0.0
    dwell = dwell_ahead(problem, state, episode, vehicle) if is_working else 0.0
    start["service_ahead"] = 0.0 if node == DEPOT or start["claimed"] else dwell
    start["unloading_ahead"] = dwell if node == DEPOT else 0.0
    start["load"] = max(start["capacity"] - state.room[episode, vehicle], 0.0)
    # The lanes compare with it in single precision, and a break that is just due is taken.
    due_from = break_start(problem, vehicle) * (1 - ROUNDING)
    start["break_start"] = np.inf if leg["had_break"] else due_from
    start["break_length"] = break_length(problem, vehicle)
    start["leeway"] = 0.0 if state.trips[episode, vehicle] else np.inf
    start["origin"] = node
    start["began"] = start["earliest"] = arrival
    start["origin_service"] = start["drive"] = 0.0

    deciding = state.vehicle[episode]
    is_under_way = is_working and leg["kind"] == DRIVE and vehicle != deciding
    if not (is_under_way and has_uncertain_times(problem)):
        return
    pause = start["break_length"] if leg["had_break"] and not leg["had_break_before"] else 0.0
    start["origin"] = leg["origin"]
    start["origin_service"] = 0.0 if leg["origin"] == DEPOT else leg["dwell"]
    start["began"] = leg["began"] + leg["dwell"] - start["origin_service"] + pause
    start["drive"] = driving_time(problem, leg["origin"], node)
    stated = start["began"] + start["origin_service"] + start["drive"]
    if arrival <= latest(stated):  # else it is overdue, or waits for the customer to open
        now = leg["began"] if deciding == NOBODY else state.arrival[episode, deciding]
        start["earliest"] = max(now, opening_time(problem, node))


@kernel
def _sample_evenly(problem: Problem, key: int, demands: Singles) -> None:
    """Each block is a Latin hypercube: it follows each distribution as well as 32 draws can."""
    for node in range(demands.shape[1]):
        shift = uniform(key, node)
        for block in range(len(demands)):
            block_key = derive(derive(key, node), block)
            offset = (shift + GOLDEN_RATIO * block) % 1
            for lane in range(LANES):
                other = int(uniform(block_key, lane) * (lane + 1))
                level = (lane + offset) / LANES
                demands[block, node, lane] = demands[block, node, other]
                demands[block, node, other] = demand_quantile(problem, node, level)
