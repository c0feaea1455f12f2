import math
from dataclasses import replace

import numpy as np
import pytest

from orbench import Day, DemandModel, InputError, Problem, Simulator, State, Vehicle, allowed_nodes
from orbench.core.concerns import concerns
from orbench.core.day import distances
from orbench.core.referee import Foul, check_episode
from orbench.core.rules import rules_in
from orbench.core.simulator import IllegalAction
from tests.small import on_a_line

OPEN = math.inf


def real_day(opens=(0, 10, 0), closes=(OPEN, 30, OPEN), **changes):
    """Customers at 3 and -5 with 2 minutes of service. The small van starts at 4."""
    fleet = [Vehicle("small", 4, 4, 60), Vehicle("large", 9, 0, 40)]
    instance = on_a_line([(3, 6), (-5, 2)], **{"fleet": fleet, "unload_time": 7} | changes)
    day = replace(instance.days[0], service_time=[0, 2, 2], opens=opens, closes=closes)
    return replace(instance, days=[day])


def certain(instance, *nodes):
    problem = instance.problem()
    simulator = Simulator(problem, problem.expected_demand)
    for node in nodes:
        simulator.step([node])
    return simulator


# Who decides, when, with how much room, and where it goes.
BY_HAND = [
    (1, 0, 9, 2),
    (0, 4, 4, 1),
    (1, 5, 7, 0),
    (0, 10, 0, 0),  # it came at 7 and waited
    (1, 12, 9, 0),
    (0, 15, 4, 1),
    (0, 25, 2, 0),  # after 7 of unloading
    (0, 30, 4, 0),
]
ROUTES = [[(1, 10, 4), (0, 15, 0), (1, 25, 2), (0, 30, 0)], [(2, 5, 2), (0, 12, 0)]]


def test_a_day_with_every_rule_worked_by_hand():
    simulator = certain(real_day())
    state = simulator.state
    for vehicle, time, room, node in BY_HAND:
        assert state.vehicle[0] == vehicle
        assert (state.arrival[0, vehicle], state.room[0, vehicle]) == (time, room)
        simulator.step([node])
    assert simulator.finished
    assert (state.served[0], state.driving[0]) == (8, 4 * 3 + 2 * 5)


def judge(instance, driving=22):
    keys = ("node", "time", "served")
    routes = [[dict(zip(keys, stop, strict=True)) for stop in route] for route in ROUTES]
    episode = {"demands": [6, 2], "routes": routes, "served": 8, "driving": driving}
    return check_episode(episode, instance.problem())


def small_van(capacity=4, start=4, end=60):
    return {"fleet": [Vehicle("small", capacity, start, end), Vehicle("large", 9, 0, 40)]}


@pytest.mark.parametrize("changes", [{"closes": (OPEN, 25, OPEN)}, small_van(end=30)])
def test_a_limit_may_be_met_exactly_and_the_last_unloading_is_free(changes):
    instance = real_day(**changes)
    assert certain(instance, *(node for *_, node in BY_HAND)).finished
    assert judge(instance) is None


@pytest.mark.parametrize(
    ("changes", "objection", "foul"),
    [
        ({"closes": (OPEN, 24.999, OPEN)}, "closes before", "closes at 24.999"),
        (small_van(end=29.999), "back in time", "cannot be back"),
    ],
)
def test_a_second_visit_just_too_late_is_refused(changes, objection, foul):
    instance = real_day(**changes)
    with pytest.raises(IllegalAction, match=objection):
        certain(instance, *(node for *_, node in BY_HAND))
    with pytest.raises(Foul, match=foul):
        judge(instance)


@pytest.mark.parametrize(
    ("changes", "foul"),
    [
        ({"opens": (0, 11, 0)}, "at 11.0, not at 10"),
        ({"unload_time": 8}, "at 26.0, not at 25"),
        (small_van(start=8), "at 11.0, not at 10"),
        (small_van(capacity=3), "rules give 3"),
    ],
)
def test_the_referee_knows_each_rule(changes, foul):
    with pytest.raises(Foul, match=foul):
        judge(real_day(**changes))


def test_the_referee_counts_no_service_as_driving():
    with pytest.raises(Foul, match="claims 28 of driving"):
        judge(real_day(), driving=28)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_volumes_that_fit_on_paper_leave_nothing_behind(unit):
    state = certain(on_a_line([(1, 0.1 * unit), (2, 0.2 * unit)], capacity=0.3 * unit), 1, 2).state
    assert not state.available.any()
    assert state.room[0, 0] == 0


def test_volumes_that_fill_on_paper_leave_no_room():
    simulator = certain(on_a_line([(1, 0.7), (2, 0.3), (3, 1)], capacity=1), 1, 2)
    assert simulator.allowed()[0].tolist() == [True, False, False, False]


def test_a_lifted_capacity_does_not_swallow_small_volumes():
    assert certain(on_a_line([(1, 0.5)], capacity=1e12), 1).state.served[0] == 0.5


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_times_that_meet_the_limit_on_paper_are_in_time(unit):
    times = unit * np.array([[0, 0.1, 9], [9, 0, 0.2], [0.3, 9, 0]])
    times[1, 0] = 0.5 * unit
    instance = replace(on_a_line([], limit=0.6 * unit), days=[Day([0, 1, 1], travel_time=times)])
    assert certain(instance, 1, 2, 0, 0).state.served[0] == 2


def test_without_a_limit_everybody_stays_in_reach():
    assert certain(on_a_line([(1e9, 15)], limit=math.inf), 1, 0, 1, 0, 0).state.served[0] == 15


def test_problems_and_states_with_only_the_first_released_fields_still_play():
    problem = Problem(*on_a_line([(3, 9)]).problem()[:9])._replace(capacity=7.0)
    state = State(*Simulator(problem, [0, 9]).state[:11])
    assert allowed_nodes(problem, state).tolist() == [[True, True]]
    simulator = Simulator(problem, [[0, 9]] * 2, state.select([0, 0]))
    simulator.step([1, 0])
    assert simulator.state.served.tolist() == [7, 0]
    assert rules_in(problem) == []


def test_a_fleet_sets_the_largest_capacity_and_the_latest_end():
    problem = real_day().problem()
    assert (problem.vehicles, problem.capacity, problem.duration_limit) == (2, 9, 60)
    assert rules_in(problem) == ["opening hours", "unequal vehicles", "unloading time"]


def test_each_rule_changes_the_fingerprint_and_a_rule_that_limits_nobody_does_not():
    plain = on_a_line([(3, 6)])
    (day,) = plain.days
    changed = [
        replace(plain, days=[replace(day, opens=[0, 1])]),
        replace(plain, days=[replace(day, closes=[OPEN, 50])]),
        replace(plain, fleet=[Vehicle("a", 10, 1, 100)]),
        replace(plain, unload_time=1),
        replace(plain, duration_limit=math.inf),
        replace(plain, demand=DemandModel.named("poisson")),
    ]
    assert len({instance.fingerprint for instance in [plain, *changed]}) == 7
    assert len({instance.setting for instance in [plain, *changed]}) == 7
    always_open = replace(day, opens=[0, 0], closes=[OPEN, OPEN])
    same = replace(plain, days=[always_open], fleet=[Vehicle("a", 10, 0, 100)])
    assert (same.fingerprint, same.setting) == (plain.fingerprint, plain.setting)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: real_day(closes=(OPEN, 9, OPEN)), "'1' closes at 9, before it opens at 10"),
        (lambda: real_day(closes=(50, 30, OPEN)), "hours as the shifts"),
        (lambda: real_day(opens=(0, math.nan, 0)), "opens must lie"),
        (lambda: real_day(unload_time=-1), "unloading time"),
        (lambda: real_day(**small_van(start=60)), "shift of vehicle 'small'"),
        (lambda: real_day(**small_van(capacity=0)), "capacity of vehicle 'small'"),
        (lambda: real_day(fleet=[Vehicle("a", 1), Vehicle("a", 2)]), "2 vehicles have the id 'a'"),
    ],
)
def test_nonsense_is_refused_by_name(make, reason):
    with pytest.raises(InputError, match=reason):
        make()


def test_a_customer_out_of_reach_in_its_hours_is_named():
    assert concerns(real_day(closes=(OPEN, 30, 5))) == []
    (warning,) = concerns(real_day(closes=(OPEN, 30, 4.9)))
    assert "reach '2' within" in warning


def test_a_service_time_at_the_depot_is_reported():
    plain = on_a_line([(3, 6)])
    (warning,) = concerns(replace(plain, days=[replace(plain.days[0], service_time=[15, 2])]))
    assert "--unload 15" in warning


def test_dimacs_distances_are_cut_to_one_decimal():
    points = np.array([(0.4, 0), (0.7, 0), (1.4, 1), (2.39, 0)])
    assert distances(points, "dimacs")[0].tolist() == [0, 0.3, 1.4, 1.9]


@pytest.mark.parametrize("mean", [0, 1e-6, 0.3, 4, 26.5, 99, 101, 5_000, 1e6, 1e9])
def test_poisson_tables_keep_the_mean_and_the_variance(mean):
    outcomes, chances = DemandModel.named("poisson").table(np.array([mean, 7.0]))
    assert chances.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert (np.diff(outcomes) >= 0).all()
    assert outcomes[0] @ chances[0] == pytest.approx(mean, rel=1e-9)
    assert (outcomes[0] - mean) ** 2 @ chances[0] == pytest.approx(mean, rel=0.01)


def test_a_narrow_poisson_table_is_the_distribution_itself():
    (outcomes,), (chances,) = DemandModel.named("poisson").table(np.array([4.0]))
    assert outcomes[:10].tolist() == list(range(10))
    assert chances[:10] == pytest.approx([4**k / math.factorial(k) / math.e**4 for k in range(10)])
