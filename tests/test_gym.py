import runpy
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from orbench import InputError, Skip
from orbench.gym import AgentPolicy, RoutingEnv, RoutingVectorEnv
from orbench.policy import play
from tests.small import EXAMPLES, on_a_line

TWO = on_a_line([(3, 8), (-5, 4)], vehicles=2, variability="high", capacity=50, scenarios=20)


def episode(env, seed, choose=lambda mask: mask.argmax()):
    (observation, info), ended, steps = env.reset(seed=seed), False, []
    while not ended:
        before = observation
        observation, reward, ended, _, info = env.step(choose(info["action_mask"]))
        steps.append((before, reward))
    return steps, info


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("instance", ["vcsd-low-q25", "vrpsd-short-q50-high", on_a_line([])])
def test_gymnasium_accepts_it(instance):
    check_env(gymnasium.make("orbench/Routing-v0", instance=instance).unwrapped)


def test_masks_and_rewards_of_a_day_worked_by_hand():
    env = RoutingEnv(on_a_line([(3, 13), (-5, 4), (60, 9)]), targets=3)
    # The first action is the best ratio of load to time. The third target is out of reach.
    expected = [
        ([1, 1, 0, 0], 0, 10),
        ([0, 0, 0, 1], 0, 0),  # full: the masked action counts as the depot
        ([1, 1, 0, 0], 1, 4),
        ([1, 0, 0, 1], 3, 0),
        ([1, 0, 0, 0], 3, 3),  # it may not go home yet
        ([0, 0, 0, 1], 3, 0),
        ([0, 0, 0, 1], 3, 0),
    ]
    _, info = env.reset(seed=0)
    for step, (mask, action, load) in enumerate(expected, start=1):
        assert info["action_mask"].tolist() == env.action_masks().tolist() == mask
        _, reward, ended, _, info = env.step(action)
        assert (reward, ended) == (load, step == len(expected))
    assert info["served"] == 17


@pytest.mark.parametrize("instance", ["vcsd-very-low-q25", TWO])
def test_the_vector_environment_equals_single_ones_side_by_side(instance):
    ours = gymnasium.make_vec("orbench/Routing-v0", 3, instance=instance)
    theirs = gymnasium.make_vec("orbench/Routing-v0", 3, "sync", instance=instance)
    assert isinstance(ours, RoutingVectorEnv)
    np.testing.assert_equal(ours.reset(seed=4), theirs.reset(seed=4))
    ours.action_space.seed(0)
    endings = 0
    for _ in range(60):
        actions = ours.action_space.sample()
        step = ours.step(actions)
        np.testing.assert_equal(step, theirs.step(actions))
        endings += step[2].sum()
    assert endings >= 6


def test_it_never_plays_a_test_scenario_or_day():
    given = replace(TWO, days=[replace(TWO.days[0], scenarios=np.tile([0, 0.125, 0.25], (20, 1)))])
    env = RoutingEnv(given)
    served = [episode(env, seed)[1]["served"] for seed in range(200)]
    assert all(total % 2 == 0 for total in served)
    assert np.mean(served) == pytest.approx(12, abs=1.5)
    drawn = TWO.case(0).demands(TWO.problem(), range(20)).sum(axis=1)
    assert np.mean(served[:20] == drawn) < 0.5
    env = RoutingEnv("vcsd-low-q25")  # stands for an instance with one test day
    assert len({env.reset(seed=seed)[0].tobytes() for seed in range(20)}) == 20


def test_an_agent_sees_in_the_harness_what_it_saw_in_training():
    instance = on_a_line([(3, 8), (-5, 4), (7, 6)], vehicles=2)
    env, problem, seen = RoutingEnv(instance), instance.problem(), []
    steps, info = episode(env, 0, lambda _: 1)
    policy = AgentPolicy(
        problem, env.design, lambda observations, _: seen.append(observations[0]) or [1]
    )
    assert (
        play(problem, policy, problem.expected_demand[None], [0]).served[0] == info["served"] == 18
    )
    np.testing.assert_equal(seen, [observation for observation, _ in steps])
    with pytest.raises(Skip, match="2 vehicles, not 3"):
        AgentPolicy(replace(instance, vehicles=3).problem(), env.design, None)


def test_misuse_is_refused():
    env = RoutingEnv(TWO)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    env.reset()
    for action in (-1, 11, 0.5):
        with pytest.raises(InputError, match="from 0 to 10"):
            env.step(action)
    with pytest.raises(InputError, match="Did you mean 'vcsd-low-q25'"):
        RoutingEnv("vcsd-low-q255")
    with pytest.raises(InputError, match="one fleet size"):
        RoutingEnv([TWO, replace(TWO, vehicles=3)])


def test_the_example_agent_learns_to_beat_the_baselines_as_a_solver(workspace, tmp_path):
    name, example = "vrpsd-short-q50-moderate", EXAMPLES / "linear_agent.py"
    runpy.run_path(example)["train"](name, tmp_path / "agent.json", generations=8, scenarios=2)
    workspace.generate("vrpsd", name, scenarios=100)
    agent, *baselines = workspace.solve([f"{example}:LinearAgent", "gp", "ratio"], jobs=1)
    assert agent.model == "agent.json"
    assert agent.ci[0] > max(baseline.ci[1] for baseline in baselines)
