"""Results on the days that a network was trained on are marked, and no others are."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from orbench import InputError, Vehicle
from orbench.solvers.decqn.model import read_model, write_model
from orbench.solvers.decqn.training.learner import Learner
from tests.small import growing_days
from tests.study.conftest import RINGS

WEEK = growing_days(5, scenarios=2)
TOWN = replace(WEEK, name="town", days=WEEK.days[:3])
OTHER = replace(WEEK, name="other", days=WEEK.days[3:])
BRIEF = {"validation_episodes": 4, "validations": 1, "width": 4, "plan_effort": 0.001}
WARNING = "training draws the 3 days of town"


def train(workspace, instance, **options):
    (model,) = workspace.train(instance, episodes=2, parameters=BRIEF, **options)
    return model


def marked(workspace, model, solver="decqn", instances=(), **parameters):
    """The instances on which a model's results are marked."""
    summaries = workspace.solve(solver, instances, parameters={"model": model} | parameters, jobs=1)
    assert all(summary.episodes for summary in summaries)
    return {summary.instance for summary in summaries if summary.seen_in_training}


def forget_the_days(path):
    """Makes it a model of a release that recorded only its instances."""
    model = read_model(path)
    training = {key: value for key, value in model.training.items() if key != "seen_days"}
    write_model(replace(model, training=training), path)


@pytest.fixture
def towns(workspace):
    workspace.add(TOWN)
    workspace.add(OTHER)
    return workspace


def test_training_warns_and_every_output_marks_the_result(cli, towns, caplog):
    train(towns, "town")
    assert WARNING in caplog.text
    solved = cli("solve", "--solver", "decqn", "gp", "--instance", "town", "--json").json
    assert [row["seen_in_training"] for row in solved] == [True, False]
    text = " ".join(cli("report").out.split())
    assert "no fair test: decqn played days that were also used for training" in text
    report = json.loads((towns.root / "report" / "report.json").read_text())
    seen = {row["label"]: row["seen_in_training"] for row in report["results"]}
    assert seen == {"decqn": True, "gp": False}


def test_days_are_told_by_their_customers(towns):
    train(towns, "town", name="mine")
    towns.add(replace(TOWN, name="renamed", seed=1))
    towns.add(replace(WEEK, name="partly", days=WEEK.days[2:]))
    towns.add(
        replace(TOWN, name="refitted", fleet=[Vehicle("a", 5, 0, 20), Vehicle("b", 9, 0, 30)])
    )
    assert marked(towns, "mine") == {"town", "renamed", "partly", "refitted"}


def test_every_solver_that_plays_the_model_is_marked(towns):
    train(towns, "town", network="universal", name="mine")
    assert marked(towns, "mine", "decqn-universal", plan_effort=0.001) == {"town"}
    assert marked(towns, "mine", "rollout-decqn", plan_effort=0.001) == {"town"}
    assert marked(towns, "mine", "hybrid", effort=0.001) == {"town"}


@pytest.mark.parametrize("is_old", [False, True])
def test_a_model_has_seen_what_its_warm_start_saw(towns, is_old):
    first = train(towns, "town", name="first")
    if is_old:
        forget_the_days(towns.root / "models" / "first.safetensors")
    towns.add(replace(TOWN, name="renamed", seed=1))
    assert marked(towns, "first") == {"town", "renamed"}
    train(towns, "other", warm_start=first.name, name="second")
    assert marked(towns, "second") == {"town", "renamed", "other"}


def test_a_resumed_run_has_seen_the_days_of_both_its_parts(towns, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Learner, "learn", interrupt)
        train(towns, "town", name="mine")
    assert marked(towns, "mine") == {"town"}
    towns.add(replace(OTHER, name="larger", vehicles=3))
    with pytest.raises(InputError, match="is for 2 vehicles"):
        train(towns, "larger", name="mine", resume=True)
    train(towns, "other", name="mine", resume=True)
    assert marked(towns, "mine", instances=["town", "other"]) == {"town", "other"}


def test_fixed_customers_and_fresh_days_are_no_leak(workspace, caplog):
    workspace.add(replace(TOWN, name="fixed", days=TOWN.days[2:] * 2))
    workspace.generate("vcsd", "vcsd-low-q25", days=3, scenarios=1)
    train(workspace, ["fixed", "vcsd-low-q25"], together=True, name="mine")
    assert "training draws" not in caplog.text
    assert marked(workspace, "mine") == set()


def test_only_the_papers_network_on_its_own_instance_reproduces_decqn(workspace):
    workspace.generate("vcsd", "vcsd-low-q25", days=2, scenarios=1)
    for model in (None, "universal", "vcsd-low-q50"):
        workspace.solve("decqn", parameters={"model": model}, jobs=1)
    workspace.report(formats="json")
    report = json.loads((workspace.root / "report" / "report.json").read_text())
    assert {row["model"]: row["reproduces"] or None for row in report["results"]} == {
        "shipped/vcsd-low-q25": "DecQN",
        "shipped/universal": None,
        "shipped/vcsd-low-q50": None,
    }


def test_held_out_days_are_never_trained_on(workspace, caplog):
    workspace.add(replace(OTHER, training_days=TOWN.days, layout="week"))
    train(workspace, "other", name="mine")
    assert "Warning" not in caplog.text
    assert marked(workspace, "mine") == set()
    (on_validation,) = workspace.solve("decqn", split="validation", jobs=1)
    assert (on_validation.seen_in_training, "mine" in on_validation.model) == (True, True)


def test_a_users_family_gives_fresh_days_to_training_and_gymnasium(workspace, caplog):
    from orbench.gym import RoutingEnv

    Path("rings.py").write_text(RINGS)
    (instance,) = workspace.generate("rings.py:Rings", "*4-radius10", days=2, scenarios=2)
    model = train(workspace, instance.name)
    env = RoutingEnv(instance.name)
    first_looks = {env.reset(seed=seed)[0].tobytes() for seed in range(6)}
    assert (len(first_looks), env.design.seen_days, model.seen_days) == (6, (), frozenset())
    assert "Warning" not in caplog.text


@pytest.mark.parametrize("parameters", [{}, {"model": "town"}])
def test_each_training_seed_is_played_under_its_own_and_pooled(cli, towns, parameters):
    towns.train("town", episodes=2, parameters=BRIEF, seed=[1, 2])
    summaries = towns.solve("decqn", "town", parameters=parameters, seed=[1, 2], jobs=1)
    assert [Path(each.model).stem for each in summaries] == ["town-seed1", "town-seed2"]
    assert [read_model(Path(each.model)).training["seed"] for each in summaries] == [1, 2]
    assert towns.episodes()["label"].nunique() == 1
    assert "not with 0" in cli("solve", "--solver", "decqn", "--instance", "town", "--jobs", 1).err
