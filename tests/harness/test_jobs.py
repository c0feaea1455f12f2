import threading
import time

import numpy as np
import pytest
from loky.backend.queues import Queue

from orbench import Policy, Solver
from orbench.harness.jobs import control_jobs, evaluation_size, make_job
from orbench.harness.runner import run_jobs
from orbench.harness.store import Store
from orbench.harness.tasks import run_task
from orbench.instances import families
from orbench.solvers.myopic import GreedySolver
from orbench.solvers.registry import make_solvers
from tests.small import growing_days, on_a_line, write_solver


def greedy(**attributes):
    solver = GreedySolver()
    vars(solver).update(attributes)
    return solver


def episodes_of(chunks):
    return sorted(
        (day, scenario) for chunk in chunks for day in chunk.days for scenario in chunk.scenarios
    )


@pytest.mark.parametrize(
    ("attributes", "days", "asked", "size"),
    [
        ({}, 20, (None, None), (20, 50)),
        ({}, 20, (99, 7), (20, 7)),
        ({"default_episodes": 10}, 1, (None, None), (1, 10)),
        ({"default_episodes": 10}, 20, (None, None), (10, 1)),
        ({"default_episodes": 10}, 20, (2, None), (2, 5)),
        ({"default_episodes": 10}, 20, ("all", None), (20, 1)),
        ({"default_episodes": 10}, 20, ("all", "all"), (20, 50)),
        ({"default_days": 3}, 20, (None, None), (3, 50)),
    ],
)
def test_evaluation_size(attributes, days, asked, size):
    assert (
        evaluation_size(on_a_line([], days=days, scenarios=50), greedy(**attributes), *asked)
        == size
    )


@pytest.mark.parametrize("most", [1, 3, 7, 100])
def test_chunks_hold_each_missing_episode_once(tmp_path, most):
    store = Store(tmp_path)
    instance = growing_days(5, scenarios=7)
    solver = greedy(chunk_episodes=most)
    run_jobs([make_job(store, instance, solver, 2, 4, 0)], workers=1)
    chunks = make_job(store, instance, solver, None, None, 0).tasks()
    assert episodes_of(chunks) == [
        (day, k) for day in range(5) for k in range(7) if day >= 2 or k >= 4
    ]
    assert max(chunk.episodes for chunk in chunks) <= most


def test_a_few_episodes_of_an_outside_solver_are_still_shared_out(workspace):
    (solver,) = make_solvers([write_solver()], {})
    assert len(make_job(Store(), growing_days(1, scenarios=8), solver, None, None, 0).tasks()) == 8


@pytest.mark.parametrize(("asked", "batches"), [(100, [100] * 15), (1200, [1200, 300])])
def test_an_outside_policy_gets_the_batches_that_its_solver_asks_for(tmp_path, asked, batches):
    seen = []

    class Counting(Policy):
        def decide(self, state):
            seen.append(len(state.vehicle))
            return np.zeros(len(state.vehicle), int)

    class Batched(Solver):
        name = "batched"
        chunk_episodes = asked

        def prepare(self, problem, seed):
            return Counting()

    instance = on_a_line([(1, 1)], scenarios=1500)
    for task in make_job(Store(tmp_path), instance, Batched(), None, None, 0).tasks():
        run_task(task)
    assert seen == batches


def test_stopped_workers_leave_no_thread_that_holds_a_semaphore(tmp_path, monkeypatch):
    feed = Queue._feed

    def slow_to_end(*arguments):
        feed(*arguments)
        time.sleep(0.3)

    monkeypatch.setattr(Queue, "_feed", staticmethod(slow_to_end))
    before = set(threading.enumerate())
    job = make_job(Store(tmp_path), growing_days(2), greedy(chunk_episodes=1), None, None, 0)
    run_jobs([job], workers=2)
    assert "QueueFeederThread" not in [each.name for each in set(threading.enumerate()) - before]


def test_the_rollout_spends_its_scenarios_where_differences_are_noisy():
    (rollout,) = make_solvers(["rollout-decqn"], {})
    names = ["long-q75-high", "short-q50-low", "short-q50-moderate", "short-q50-high"]
    instances = [families.generate("vrpsd", [f"vrpsd-{name}"])[0] for name in names]
    counts = [evaluation_size(each, rollout, None, None).scenarios for each in instances]
    assert 2 < counts[0] < counts[1] < counts[2] == counts[3] == rollout.default_episodes
    assert {evaluation_size(each, rollout, None, 7).scenarios for each in instances} == {7}


def test_a_base_plays_the_same_model_on_every_day_within_a_budget(tmp_path):
    (rollout,) = make_solvers(["rollout-decqn"], {"model": "universal", "samples": 2})
    job = make_job(Store(tmp_path), on_a_line([], days=200), rollout, None, None, seed=5)
    (base,) = control_jobs([job], [job])
    assert (base.result.run.label, base.size) == ("decqn[model=universal]", (200, 50))
    assert control_jobs([job], [job, base]) == []
