import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

from orbench.instances.families import benchmarks
from orbench.solvers.decqn.model import (
    SHIPPED,
    VERSION,
    model_paths,
    named_model,
    read_model,
    write_model,
)
from tests.small import on_a_line

FIXTURE = Path(__file__).parents[2] / "fixtures" / "model-v1.safetensors"
NAME = "vcsd-low-q25"


def test_every_instance_has_a_model_of_its_own_that_beats_gp(workspace):
    workspace.generate("vrpsd", scenarios=40)
    workspace.generate("vcsd", days=20, scenarios=2)
    summaries = workspace.solve(["decqn", "gp"], jobs=1)
    assert [summary.model for summary in summaries[::2]] == [
        f"shipped/{name}" for name, each in benchmarks().items() if each.family.publication
    ]
    assert all(
        ours.served > greedy.served
        for ours, greedy in zip(summaries[::2], summaries[1::2], strict=True)
    )


def test_shipped_models_are_small_and_say_how_they_were_made():
    paths = model_paths(None)
    assert sum(path.stat().st_size for path in paths) < 10e6
    for training in (read_model(path).training for path in paths):
        assert training["command"].startswith("orbench train ")
        settings = training["settings"]
        assert settings["minutes"] or training["episodes"] == settings["episodes"]
        assert training["cpu_seconds"] > 0


@pytest.mark.parametrize(("over", "models"), [("limit", 3), ("variability", 3), ("both", 1)])
def test_generalised_models_cover_capacity_50_and_skip_the_rest(workspace, over, models):
    workspace.generate("vrpsd", ["*-q50-*", "*short-q25-low"], scenarios=1)
    other, *covered = workspace.solve("decqn", parameters={"generalised": over}, jobs=1)
    assert "no generalised model" in other.skipped
    assert len({summary.model for summary in covered}) == models
    assert all(summary.model.endswith(f"generalised-{over}") for summary in covered)


def test_a_model_in_the_workspace_comes_first_and_outdates_results(cli, workspace):
    workspace.generate("vcsd", NAME, scenarios=5)
    (shipped,) = cli("solve", "--solver", "decqn", "--json").json
    model = named_model(NAME, None)
    contrary = dict(model.weights) | {"action.last.weight": -model.weights["action.last.weight"]}
    write_model(replace(model, weights=contrary), workspace.root / "models" / "mine.safetensors")
    (own,) = cli("solve", "--solver", "decqn", "--json").json
    (named,) = cli(
        "solve", "--solver", "decqn", "--param", f"model={SHIPPED / NAME}.safetensors", "--json"
    ).json
    assert own["model"].endswith("mine.safetensors")
    assert own["served"] < shipped["served"] == named["served"]
    assert "mine.safetensors" in cli("list", "models").out


@pytest.mark.parametrize("solver", ["decqn", "rollout-decqn"])
def test_the_universal_model_stands_in_with_a_notice(cli, workspace, solver):
    workspace.add(on_a_line([(3, 4), (5, 4)], scenarios=1))
    reply = cli("solve", "--solver", solver, "--json")
    assert (reply.json[0]["model"], reply.json[0]["served"]) == ("shipped/universal", 8)
    assert reply.err.count("\n") == 1
    assert "universal" in reply.err


def test_a_model_for_another_fleet_is_refused(cli, workspace):
    workspace.generate("vcsd", NAME)
    assert (
        "7 vehicles, not 2"
        in cli("solve", "--solver", "decqn", "--param", "model=vcsd-high-q25", code=2).err
    )


def rewritten(path, change):
    with safe_open(path, "np") as file:
        header = json.loads(file.metadata()["orbench"])
    weights = load_file(path)
    change(header, weights)
    save_file(weights, path, metadata={"orbench": json.dumps(header)})


def with_nan(path):
    model = read_model(path)
    write_model(
        replace(model, weights={name: np.nan * value for name, value in model.weights.items()}),
        path,
    )


DAMAGE = {
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:-9]), "damaged"),
    "empty": (lambda path: path.write_bytes(b""), "damaged"),
    "flipped bytes": (
        lambda path: path.write_bytes(path.read_bytes()[:-4] + b"\1\2\3\4"),
        "damaged",
    ),
    "foreign": (lambda path: save_file({"x": np.zeros(3)}, path), "not an orbench model"),
    "not a number": (with_nan, "damaged"),
    "other shape": (
        lambda path: write_model(
            replace(m := read_model(path), design=replace(m.design, heatmap=9)), path
        ),
        "damaged",
    ),
    "newer": (
        lambda path: rewritten(path, lambda header, _: header.update(version=VERSION + 1)),
        f"orbench-model version {VERSION + 1}",
    ),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_model_is_refused_by_name(cli, workspace, kind):
    workspace.generate("vcsd", NAME)
    path, (damage, complaint) = (
        Path(shutil.copy(SHIPPED / f"{NAME}.safetensors", "mine.safetensors")),
        DAMAGE[kind],
    )
    damage(path)
    reply = cli("solve", "--solver", "decqn", "--param", f"model={path}", code=2)
    assert complaint in reply.err
    assert "mine.safetensors" in reply.err
    assert not (workspace.root / "results").exists()


def test_a_model_of_format_1_opens_whole_and_plays(workspace):
    model = read_model(FIXTURE)
    assert (model.design.targets, model.training["episodes"], model.fits[0].capacity) == (
        2,
        3000,
        10,
    )
    workspace.add(on_a_line([(-5, 6), (5, 6)], limit=20, scenarios=1))
    assert workspace.solve("decqn", parameters={"model": FIXTURE})[0].served == 12


@pytest.mark.parametrize("name", ["universal-v1", "model-v2", "model-v3"])
def test_a_universal_model_of_any_format_plays(workspace, name):
    workspace.add(on_a_line([(3, 4), (5, 4)], scenarios=1))
    model = FIXTURE.with_stem(name)
    assert workspace.solve("decqn-universal", parameters={"model": model})[0].served == 8
