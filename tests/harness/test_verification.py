"""Stored results can be checked by anyone, and no edit or disagreement passes in silence."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbench import FunctionPolicy, RunError, Solver
from orbench.harness.chunks import write_chunk
from orbench.harness.jobs import make_job
from orbench.harness.results import stored_results
from orbench.harness.store import Store
from orbench.harness.tasks import run_task
from orbench.solvers.myopic import GreedySolver
from tests.small import contents, growing_days

FIXTURES = Path(__file__).parents[1] / "fixtures"


def result_of(workspace, label):
    results = stored_results(Store(workspace.root), workspace.instances()[0])
    return next(result for result in results if result.run.label == label)


@pytest.fixture
def solved(workspace):
    workspace.add(growing_days(3, scenarios=5))
    workspace.solve(["gp", "rp"], jobs=1)
    return result_of(workspace, "rp")


def test_the_first_thousand_episodes_are_replayed_however_they_were_stored(cli, workspace):
    workspace.add(growing_days(3, scenarios=600))
    workspace.solve("rp", days=2, scenarios=7, jobs=1)
    assert workspace.verify() == 14
    workspace.solve("rp", jobs=1)
    said = cli("verify").out
    assert "replayed 1,000 of 1,800 stored episodes in 1 result" in said
    assert "Another 800 have no stored moves, and match their checksums" in said


def test_checking_needs_no_solvers_code(cli, workspace):
    workspace.add(growing_days(2, scenarios=3))
    Path("mine.py").write_text("def last(now):\n    return max(now.customers, default=0)\n")
    cli("solve", "--solver", "mine.py:last", "--jobs", 1)
    for copy in Path().rglob("mine.py"):
        copy.unlink()
    assert "replayed 6 of 6" in cli("verify").out


@pytest.mark.parametrize("key", ["served", "driving", "demand", "seconds"])
def test_an_edited_figure_is_left_out_and_named(cli, solved, key):
    (path,) = solved.folder.glob("*.npz")
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {key: 1.1 * arrays[key]})
    assert "rp on growing does not match its checksum" in cli("verify", code=1).err
    said = " ".join(cli("report", "--format", "json").out.split())
    assert "Stored episodes of rp are damaged or edited, and left out." in said
    assert "rp leads" not in said


def test_no_chunk_passes_for_another_solvers(cli, workspace, solved):
    (path,) = result_of(workspace, "gp").folder.glob("*.npz")
    shutil.copy(path, solved.folder)
    assert "checksum" in cli("verify", code=1).err


def test_an_edited_label_is_refused(cli, solved):
    path = solved.folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"label": "mine"}))
    assert "checksum does not match" in cli("report", code=2).err


def scaled(name):
    return lambda chunk: {"measures": {**chunk.measures, name: 1.1 * chunk.measures[name]}}


@pytest.mark.parametrize(
    ("forgery", "message"),
    [
        (scaled("served"), "its served is stored as"),
        (scaled("driving"), "its driving is stored as"),
        (scaled("demand"), "its demand is stored as"),
        (lambda chunk: {"moves": [moves[:-1] for moves in chunk.moves]}, "its moves end while"),
        (lambda chunk: {"moves": [np.append(each, 0) for each in chunk.moves]}, "moves after"),
        (lambda chunk: {"moves": [np.append(99, each) for each in chunk.moves]}, "does not exist"),
    ],
)
def test_a_forgery_with_a_valid_checksum_fails_before_the_referee(cli, solved, forgery, message):
    (chunk,) = solved.chunks()
    write_chunk(replace(chunk, **forgery(chunk)), solved.folder, solved.run.key)
    assert message in cli("verify", code=1).err


class Moody(Solver):
    """Draws on more than its seed."""

    def prepare(self, problem, seed):
        is_idle = Path("idle").exists()
        return FunctionPolicy(problem, lambda now: 0 if is_idle else max(now.customers, default=0))


def test_a_replay_that_disagrees_is_an_error_and_changes_no_episode(workspace):
    workspace.add(growing_days(1, scenarios=2))
    workspace.solve(Moody, jobs=1)
    workspace.solve(Moody, jobs=1, trace="same.jsonl")
    before = result_of(workspace, "Moody").episodes()
    Path("idle").touch()
    with pytest.raises(RunError, match=r"does not repeat its stored result .* and is now 0\."):
        workspace.solve(Moody, jobs=1, trace="other.jsonl")
    np.testing.assert_equal(result_of(workspace, "Moody").episodes(), before)
    assert not Path("other.jsonl").exists()


def test_results_of_format_1_are_named_as_unchecked_until_they_are_played_again(cli, workspace):
    shutil.copytree(FIXTURES / "workspace-v1", workspace.root)
    before = contents(workspace.root)
    said = cli("verify").out
    assert "replayed 0 of 4" in said
    assert "Unchecked: 4 episodes of gp seed 4" in said
    assert contents(workspace.root) == before
    assert "gp seed 4 are unchecked" in cli("report", "--format", "json").out
    cli("solve", "--solver", "gp", "--seed", 4, "--jobs", 1, "--trace", "again.jsonl")
    assert "replayed 4 of" in cli("verify").out


def test_results_of_format_2_open_whole_and_hold(cli, workspace):
    shutil.copytree(FIXTURES / "workspace-v1/instances", workspace.root / "instances")
    shutil.copytree(FIXTURES / "results-v2", workspace.root / "results")
    result = result_of(workspace, "gp seed 4")
    episodes = result.episodes()
    # The customer of the first day is 5 away, and there is time for one round trip.
    assert (episodes["served"][0].tolist(), episodes["driving"][0].tolist()) == ([4, 10], [10, 10])
    assert result.run.reproduces == "GP"
    assert "replayed 4 of 4" in cli("verify").out


def test_a_worker_with_another_revision_plays_nothing(workspace, monkeypatch):
    job = make_job(Store(workspace.root), growing_days(1), GreedySolver(), None, None, 0)
    (task,) = job.tasks()
    monkeypatch.setattr(GreedySolver, "revision", 99)
    output = run_task(task)
    assert not output.chunks
    assert "a worker has revision 99" in output.failures[0].reason
