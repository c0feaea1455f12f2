import runpy
from dataclasses import asdict, replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from orbench import InputError, Skip, Vehicle
from orbench.core.policy import play
from orbench.gym import AgentPolicy, Design, RoutingEnv, RoutingVectorEnv
from tests.small import EXAMPLES, on_a_line

TWO = on_a_line([(3, 8), (-5, 4)], vehicles=2, variability="high", capacity=50, scenarios=20)
HOURS = {"opens": np.array([0, 10, 0]), "closes": np.array([np.inf, 12, np.inf])}
EVERY_RULE = replace(
    TWO,
    days=[replace(TWO.days[0], **HOURS)],
    fleet=[Vehicle("late", 3, 4, np.inf), Vehicle("early", 6, 1, 40)],
    unload_time=2,
)


def episode(env, seed, choose=lambda mask: mask.argmax()):
    (observation, info), ended, steps = env.reset(seed=seed), False, []
    while not ended:
        before = observation
        observation, reward, ended, _, info = env.step(choose(info["action_mask"]))
        steps.append((before, reward))
    return steps, info


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "instance",
    [
        "vcsd-low-q25",
        "vrpsd-short-q50-high",
        on_a_line([]),
        on_a_line([], limit=np.inf),
        EVERY_RULE,
    ],
)
def test_gymnasium_accepts_it(instance):
    check_env(gymnasium.make("orbench/Routing-v0", instance=instance, render_mode=None).unwrapped)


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


@pytest.mark.parametrize("instance", ["vcsd-very-low-q25", TWO, EVERY_RULE])
def test_the_vector_environment_equals_single_ones_side_by_side(instance):
    options = {"instance": instance, "driving_cost": 0.5, "render_mode": None}
    ours = gymnasium.make_vec("orbench/Routing-v0", 3, **options)
    theirs = gymnasium.make_vec("orbench/Routing-v0", 3, "sync", **options)
    assert isinstance(ours, RoutingVectorEnv)
    np.testing.assert_equal(ours.reset(seed=4), theirs.reset(seed=4))
    ours.action_space.seed(0)
    endings = 0
    for count in range(90):
        if count % 20 == 3:
            seed, mask = [count, None, 7], np.array([True, True, count % 40 == 3])
            np.testing.assert_equal(
                *(env.reset(seed=seed, options={"reset_mask": mask}) for env in (ours, theirs))
            )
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


def test_the_rules_follow_the_papers_observation_only_where_there_are_any():
    assert RoutingEnv(TWO, targets=2).observation_space.shape == (2 * 7 + 50 + 2 * 4 + 1,)
    env = RoutingEnv(EVERY_RULE, targets=2)
    observation, info = env.reset(seed=0)
    assert (observation.shape, info["vehicle"]) == ((73 + 6,), 1)
    time, demand = env.design.time_unit, env.design.demand_unit
    # From time 1 it drives 5 to the first target, or 3 to the second and waits there until 10.
    expected = [6 / (2 * demand), 2 / time, 0, (40 - 5 - 6) / (2 * time), 6 / time, 2 / (2 * time)]
    assert observation[73:] == pytest.approx(expected)


@pytest.mark.parametrize("instance", [EVERY_RULE, replace(TWO, duration_limit=np.inf)])
def test_days_without_a_limit_are_finite_and_can_cost_their_driving(instance):
    instance = replace(instance, demand=on_a_line([]).demand)
    env, problem, seen = RoutingEnv(instance, driving_cost=0.25), instance.problem(), []
    steps, info = episode(env, 0)
    assert np.isfinite([observation for observation, _ in steps]).all()
    assert sum(reward for _, reward in steps) == info["served"] - info["driving"] / 4
    design = Design(**asdict(env.design))
    policy = AgentPolicy(problem, design, lambda rows, _: seen.append(rows[0]) or [0])
    played = play(problem, policy, problem.expected_demand[None], [0])
    assert (played.served[0], played.measures["driving"][0]) == (info["served"], info["driving"])
    np.testing.assert_equal(seen, [observation for observation, _ in steps])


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
