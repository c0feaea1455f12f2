"""The control variates: a case worked by hand, their mean of zero, and the intervals' coverage."""

from dataclasses import replace

import numpy as np
import pytest

from orbench import Day, DemandModel, Instance
from orbench.core.playing import play
from orbench.core.problem import DEPOT
from orbench.core.scenario import sample_scenario
from orbench.harness import surprises
from orbench.harness.evaluation import Evaluation
from orbench.harness.results import stored_results
from orbench.harness.statistics import Estimate
from orbench.harness.store import Store
from orbench.instances import families
from orbench.solvers.registry import find_solver
from tests.harness.test_statistics import covers

R101 = "vrpsd-short-q50-high"


def played_with_surprises(problem, solver, episodes):
    keys = np.arange(episodes)
    scenario = sample_scenario(problem, keys)
    policy = find_solver(solver)().prepare(problem, 0)
    played = play(problem, policy, scenario, keys, with_moves=episodes)
    moves = np.full((max(map(len, played.moves)), episodes), DEPOT)
    for episode, own in enumerate(played.moves):
        moves[: len(own), episode] = own
    return played.served, surprises._sums(problem, scenario, moves)


def test_a_visit_worked_by_hand():
    """The demand is 0, 5, 10, 15 or 20, and the room 12: the mean load is 7.8."""
    day = Day([0, 10], [(0, 0), (10, 0)])
    problem = Instance("one", [day], 1, 12, 25, DemandModel.named("high")).problem()
    scenario = sample_scenario(problem, np.arange(1))._replace(demands=np.array([[0, 15.0]]))
    (found,) = surprises._sums(problem, scenario, np.array([[1], [DEPOT], [DEPOT]]))
    slack = (25 - 10 - 10) / 25
    expected = np.outer([(15 - 10) / 10, (12 - 7.8) / 10, 1 - 0.4], [1, 1, slack, slack, 0])
    assert found == pytest.approx(expected.ravel())


@pytest.mark.parametrize("rules", [{}, {"leg_spread": 0.3, "whole_loads": True}])
def test_every_surprise_has_a_mean_of_zero(rules):
    (instance,) = families.generate("vrpsd", [R101])
    _, found = played_with_surprises(instance.problem()._replace(**rules), "ratio", 4000)
    errors = found.std(axis=0) / len(found) ** 0.5
    assert errors.min() > 0
    assert (abs(found.mean(axis=0)) < 3.5 * errors).all()


def test_intervals_cover_the_true_lead_and_are_narrower_than_by_pairing():
    (instance,) = families.generate("vrpsd", [R101])
    slow, theirs = played_with_surprises(instance.problem(), "ratio", 4000)
    quick, own = played_with_surprises(instance.problem(), "gp", 4000)
    random = np.random.default_rng(0)
    hits = []
    ratios = []
    for _ in range(400):
        many = random.choice(len(slow), 500)
        few = many[:8]
        predicted = surprises.predict(quick[many], own[many], theirs[few])
        lead = replace(Estimate.of(slow[few] - predicted.served), extra_variance=predicted.variance)
        hits.append(covers(lead, (slow - quick).mean()))
        ratios.append(lead.error / Estimate.of(slow[few] - quick[few]).error)
    assert 0.917 <= np.mean(hits) <= 0.983
    assert np.median(ratios) < 0.9


def evaluation_of(workspace, instance, label):
    evaluations = Evaluation.of_each(stored_results(Store(workspace.root), instance))
    return next(each for each in evaluations if each.run.label == label)


def test_a_solver_that_moves_as_its_control_has_the_control_s_mean(workspace):
    (instance,) = workspace.generate("vrpsd", R101)
    (control,) = workspace.solve("ratio", jobs=1)
    (twin,) = workspace.solve("ratio", scenarios=6, seed=1, jobs=1)
    assert evaluation_of(workspace, instance, twin.label).prediction
    assert twin.estimate == pytest.approx(control.served)


def test_listed_scenarios_are_only_paired_since_they_need_not_follow_the_model(workspace):
    (drawn,) = families.generate("vrpsd", [R101])
    demands = drawn.case(0).demands(drawn.problem(), range(500))
    instance = replace(drawn, name="listed", days=[replace(drawn.days[0], scenarios=demands)])
    workspace.add(instance)
    workspace.solve("ratio", jobs=1)
    workspace.solve("gp", scenarios=6, jobs=1)
    found = evaluation_of(workspace, instance, "gp")
    assert found.control
    assert found.prediction is None
