import numpy as np
import pytest

from orbench import Day, DemandModel, Instance, Simulator
from orbench.solvers.decqn.design import Design
from orbench.solvers.decqn.features import describe_candidates
from orbench.solvers.decqn.observation import choose_targets, make_observer, observe
from orbench.solvers.decqn.training.days import mixed_day

# For easy arithmetic: a location is x / 10 - 2, a travel time t / 10, a demand d / 10.
SCALES = {"vehicles": 2, "side": 40.0, "time_unit": 20.0, "demand_unit": 10.0, "customers": 1.0}


def second_decision_of_vehicle_0():
    """Vehicle 0 found 4 at customer 1 at time 10. Vehicle 1 reaches customer 2 at time 30."""
    points = np.array([(0, 0), (10, 0), (0, 30), (10, 5), (30, 0), (39, 39)], float)
    day = Day(np.array([0, 5, 8, 2, 12, 9], float), points)
    problem = Instance("hand", [day], 2, 10, 70, DemandModel.named("high")).problem()
    simulator = Simulator(problem, [0, 4, 16, 0, 24, 9])
    simulator.step([1])
    simulator.step([2])
    return problem, simulator.state


def observation(problem, state, design):
    observer, out = make_observer(problem, design), np.zeros(design.observation_size, np.float32)
    choose_targets(problem, observer, state, 0)
    (describe_candidates if design.network == "universal" else observe)(
        problem, observer, state, 0, out
    )
    return observer.actions.tolist(), out


def test_the_observation_equals_one_worked_by_hand():
    actions, seen = observation(
        *second_decision_of_vehicle_0(), Design(targets=3, heatmap=2, **SCALES)
    )
    # rho is 2 / 5 for customer 3 and 6 / 20 for customer 4. 2 is claimed and 5 is out of reach.
    assert actions == [3, 4, -1, 0]
    targets = [-1, -1.5, 0.5, 125**0.5 / 10, 0.2, 0.2, 0] + [1, -2, 2, 3, 1.2, 0.6, 0] + [0] * 7
    heatmap = [1, 0.2, 1, 1.2, 0, 0, 1, 0.9]
    vehicles = [-1, -2, 60 / 40, 0.3, -2, 1, 40 / 40, 0.5]
    assert seen == pytest.approx([*targets, *heatmap, *vehicles, 60 / 40])


def test_vehicles_come_by_arrival_or_by_number_with_a_marker():
    problem, state = second_decision_of_vehicle_0()
    state.arrival[0], state.vehicle[0] = [35, 30], 1
    by_arrival = observation(problem, state, Design(**SCALES))[1]
    marked = observation(problem, state, Design(vehicle_order="marked", **SCALES))[1]
    assert by_arrival[-9:-1] == pytest.approx([-2, 1, 1, 0.5, -1, -2, 35 / 40, 0.3])
    assert marked[-11:-1] == pytest.approx([-1, -2, 35 / 40, 0.3, 0, -2, 1, 1, 0.5, 1])


def test_a_generalised_model_sees_the_limit_and_the_variability():
    seen = observation(*second_decision_of_vehicle_0(), Design(generalised="both", **SCALES))[1]
    assert seen[-2:] == pytest.approx([70 / 80, 2 * 0.5**0.5])


def test_hidden_layers_follow_the_two_thirds_rule():
    shapes = Design(vehicles=11, value_stream=False).layer_shapes()
    assert shapes == {
        "action.first": (165, 113),
        "action.second": (113, 62),
        "action.last": (62, 11),
    }


@pytest.mark.parametrize("key", range(12))
def test_universal_features_do_not_depend_on_units_or_coordinates(key):
    problem = mixed_day(key).problem
    times = ("opens", "closes", "shift_starts", "shift_ends", "unload_time")
    other = problem._replace(
        travel_time=64 * problem.travel_time,
        return_time=64 * problem.return_time,
        duration_limit=64 * problem.duration_limit,
        coordinates=0 * problem.coordinates,
        expected_demand=problem.expected_demand / 8,
        outcomes=problem.outcomes / 8,
        capacity=problem.capacity / 8,
        capacities=problem.capacities / 8,
        **{name: 64 * getattr(problem, name) for name in times},
    )
    design = Design("universal", targets=12, candidate_features=32)
    one, two = (
        observation(each, Simulator(each, each.expected_demand).state, design)
        for each in (problem, other)
    )
    assert one[0] == two[0]
    assert one[1] == pytest.approx(two[1], abs=1e-5)
