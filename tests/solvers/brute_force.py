"""Seeded tiny days, and their optima by exhaustive search in plain Python."""

import math
from functools import cache
from itertools import combinations, combinations_with_replacement, pairwise, permutations, product

import numpy as np

from orbench import Day, DemandModel, Instance
from orbench.instance import distances
from orbench.policy import play


def tiny_day(seed, customers=4, variability="none"):
    """Odd seeds have fractional demands. Every third has one-way detours, service times and an empty customer."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-20, 20, (customers + 1, 2))
    points[0] = 0
    demands = (
        rng.uniform(2, 14, customers + 1)
        if seed % 2
        else rng.integers(2, 15, customers + 1).astype(float)
    )
    demands[0], roads = 0, {}
    if seed % 3 == 0:
        detours = rng.choice([0.4, 1, 2], (customers + 1, customers + 1))
        roads = {
            "travel_time": distances(points, "euclidean") * detours,
            "service_time": np.full(customers + 1, 3),
        }
        demands[1] = 0
    vehicles = int(rng.integers(1, 3))
    limit = rng.uniform(70, 130) / vehicles
    return Instance(
        "tiny", [Day(demands, points, **roads)], vehicles, 12, limit, DemandModel.named(variability)
    ).problem()


def all_scenarios(problem):
    """Every scenario of the demand model, (scenarios, nodes), and its probability."""
    choices = [
        [(demand, chance) for demand, chance in zip(outcomes, chances, strict=True) if chance]
        for outcomes, chances in zip(problem.outcomes[1:], problem.probabilities[1:], strict=True)
    ]
    table = np.array(list(product([(0, 1)], *choices)))
    return table[:, :, 0].copy(), table[:, :, 1].prod(axis=1)


def expected_value(problem, policy):
    demands, chances = all_scenarios(problem)
    return chances @ play(problem, policy, demands, np.zeros(len(demands), np.int64)).served


def best_plan(problem):
    """The most volume of the deterministic problem, and the least travel with it."""
    times, limit, customers = problem.travel_time, problem.duration_limit, range(1, problem.nodes)
    subsets = [
        frozenset(some) for size in range(problem.nodes) for some in combinations(customers, size)
    ]

    def duration(order):
        arrivals = np.cumsum([times[leg] for leg in pairwise((0, *order))])
        home = arrivals + times[order, 0]
        return home[-1] if home.max() <= limit else math.inf

    trips = [(some, min(map(duration, permutations(some)))) for some in subsets[1:]]

    def shifts(first, time):
        yield [], time
        for index, (some, length) in enumerate(trips[first:], first):
            if time + length <= limit:
                yield from (([some, *rest], end) for rest, end in shifts(index, time + length))

    outside = np.array(
        [sum(problem.expected_demand[c] for c in customers if c not in cut) for cut in subsets]
    )
    options = [
        (np.array([sum(bool(some & cut) for some in shift) for cut in subsets]), time)
        for shift, time in shifts(0, 0)
    ]
    # A cut either leaves a customer's demand behind or takes a load for each trip that visits them.
    volume, minus_travel = max(
        (
            round((outside + problem.capacity * sum(crossing for crossing, _ in fleet)).min(), 9),
            -sum(t for _, t in fleet),
        )
        for fleet in combinations_with_replacement(options, problem.vehicles)
    )
    return volume, -minus_travel


def best_policy_value(problem):
    """Expectimax over every legal decision, with the rules written out again."""
    times, capacity = problem.travel_time.tolist(), problem.capacity

    def changed(items, index, item):
        return (*items[:index], item, *items[index + 1 :])

    @cache
    def arrive(fleet, left):
        vehicle = min(range(len(fleet)), key=lambda index: fleet[index][0])
        now, here, room = fleet[vehicle]
        if now == math.inf:
            return 0.0
        if here == 0:
            return decide(changed(fleet, vehicle, (now, 0, capacity)), left, vehicle)
        unknown = zip(
            problem.outcomes[here].tolist(), problem.probabilities[here].tolist(), strict=True
        )
        total = 0.0
        for demand, chance in unknown if left[here] is None else [(left[here], 1.0)]:
            taken = min(demand, room)
            after = (
                changed(fleet, vehicle, (now, here, room - taken)),
                changed(left, here, demand - taken),
            )
            total += chance and chance * (taken + decide(*after, vehicle))
        return total

    def decide(fleet, left, vehicle):
        now, here, room = fleet[vehicle]
        moves = [(now + times[here][0] if here else math.inf, 0, room)]
        for customer in range(1, len(left)):
            arrival, claimed = (
                now + times[here][customer],
                any(place == customer for _, place, _ in fleet),
            )
            if (
                room
                and left[customer] != 0
                and not claimed
                and arrival + times[customer][0] <= problem.duration_limit
            ):
                moves.append((arrival, customer, room))
        return max(arrive(changed(fleet, vehicle, move), left) for move in moves)

    return arrive(((0.0, 0, capacity),) * problem.vehicles, (None,) * problem.nodes)
