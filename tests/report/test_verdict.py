"""What the bare report says, on results whose answer is known."""

import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbench.solvers.myopic import GreedySolver
from tests.report.campaigns import own_instance, published, store_campaign, store_result
from tests.small import growing_days

LUCK = np.array([0.0, 30, -30, 10, -10, 60, -60, 0])
NOISE = np.array([1.0, -1] * 4)


@pytest.fixture
def town(workspace):
    workspace.add(instance := own_instance("town", scenarios=8))
    return instance


def said(workspace, **options):
    return " ".join(workspace.report(formats="json", **options).text.split())


def records(workspace):
    results = json.loads((workspace.root / "report/report.json").read_text())["results"]
    return {(row["instance"], row["label"]): row for row in results}


@pytest.mark.parametrize(
    ("lead", "sentence"),
    [
        (10, "On town, mine leads gp by 10.0% ± "),
        (0.8, "On town, the data cannot tell mine from gp (+0.8% ± 1.1)."),
    ],
)
def test_only_a_difference_beyond_its_interval_is_a_lead(workspace, town, lead, sentence):
    store_result(workspace, town, "gp", 100 + LUCK)
    store_result(workspace, town, "mine", 100 + LUCK + lead + NOISE)
    text = said(workspace)
    assert text.startswith(sentence)
    assert ("leads" in text) == (lead == 10)
    assert ("1 mine 1 1 of 1" in said(workspace, full=True)) == (lead == 10)


def test_the_verdict_names_the_published_methods(workspace):
    (instance,) = workspace.generate("vrpsd", "*short-q50-low", scenarios=8)
    store_result(workspace, instance, "mine", 799.7 * 1.02 + NOISE)
    text = said(workspace)
    assert "mine leads published DecQN by 2.0% ± 0.1." in text
    assert "mine trails published GHQ by 2.3% ± 0.1." in text


def test_a_lead_over_a_published_figure_must_clear_its_luck_too(workspace):
    (instance,) = workspace.generate("vrpsd", "*short-q50-low")
    # Our interval is ±3.5, and that of the difference of two such means is ±5.
    store_result(workspace, instance, "mine", 799.7 + 4 + np.tile([-40, 40], 250))
    assert "cannot tell mine from published DecQN (+0.5% ± 0.6)." in said(workspace)


def test_solvers_that_serve_the_same_are_ranked_by_driving(workspace, town):
    for solver, driving in (("a", 300), ("b", 150), ("c", 200)):
        store_result(workspace, town, solver, 100 + LUCK, driving=driving)
    store_result(workspace, town, "idle", 70 + LUCK, driving=10)
    text = said(workspace)
    assert "b and c serve the same, so driving decides: b drives 25.0% ± 0.0 less." in text
    assert {label: row["rank"] for (_, label), row in records(workspace).items()} == {
        "b": 1,
        "c": 2,
        "a": 3,
        "idle": 4,
    }


def test_a_bound_never_stands_below_a_solver(workspace, town):
    store_result(workspace, town, "gp", 100 + LUCK)
    store_result(workspace, town, "mine", 100 + LUCK[:4] + [1, 1, 9, 9])
    store_result(workspace, town, "bound", 102 + LUCK[:2])
    said(workspace)
    found = records(workspace)
    assert found["town", "bound"]["estimate"] == found["town", "mine"]["estimate"] == 105


@pytest.mark.parametrize("others", [0, 70])
def test_the_text_fits_60_lines_of_100_columns(workspace, monkeypatch, others):
    monkeypatch.setenv("COLUMNS", "200")
    if others:
        for number in range(others):
            workspace.add(instance := own_instance(f"{'long name ' * 9}{number}"))
            for solver in ("gp", "x" * 60):
                store_result(workspace, instance, solver, [5, 6, len(solver) % 7], driving=3)
    else:
        small = workspace.generate("vcsd", "*-q25", days=3, scenarios=3)
        store_campaign(workspace, workspace.generate("vrpsd", scenarios=12) + small)
    lines = workspace.report(formats="json").text.splitlines()
    assert 40 < len(lines) <= 60
    assert max(map(len, lines)) <= 100


def test_the_last_command_runs_and_narrows_the_interval(cli, workspace, monkeypatch):
    monkeypatch.setattr(GreedySolver, "default_episodes", 5)
    other = type(workspace)("my runs")
    other.add(growing_days(30, scenarios=1))
    (first,) = other.solve("gp", seed=3, jobs=1)
    printed = cli("report", "--workspace", other.root).out.splitlines()
    assert printed[-3] == "Whole report: my runs/report/report.html"
    assert Path("my runs/report/report.html").is_file()
    (second,) = cli(*shlex.split(printed[-1])[1:], "--jobs", 1, "--json").json
    assert (first.episodes, second["episodes"], second["label"]) == (5, 20, "gp seed 3")


def test_the_newest_revision_shows_and_is_never_mixed_with_an_older(workspace, town):
    workspace.add(village := own_instance("village"))
    store_result(workspace, town, "mine", [20, 20], revision="10")
    store_result(workspace, town, "mine", [10, 10], revision="9")
    store_result(workspace, village, "mine", [10, 10], revision="9")
    text = said(workspace, full=True)
    found = records(workspace)
    assert (found["town", "mine"]["served"], found["village", "mine"]["revision"]) == (20, "9")
    assert "Results of older revisions exist for mine." in said(workspace)
    assert "village mine (revision 9) 10.0" in text


def test_results_of_the_first_release_are_reported_and_known_to_be_stale(workspace, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/workspace-v1", workspace.root)
    monkeypatch.setattr(GreedySolver, "revision", 7)
    text = said(workspace)
    row = records(workspace)["Old Town", "gp seed 4"]
    assert (row["episodes"], row["driving"], row["estimate"]) == (4, None, row["served"])
    assert "gp seed 4 has changed: these results are of revision 1, and 7 is installed." in text
    assert text.endswith("orbench solve --solver gp --seed 4")


def test_counts_of_instances_name_the_correction_that_they_use(workspace):
    for name, lead in (("a", 50), ("b", 1.1), ("c", 0.3), ("d", -0.3)):
        workspace.add(instance := own_instance(name, scenarios=8))
        store_result(workspace, instance, "gp", 100 + LUCK)
        store_result(workspace, instance, "mine", 100 + LUCK + lead + NOISE)
    # On b the interval of ±0.9 excludes zero, but not after the correction.
    counts = "ahead on 3 and behind on 1 (significantly on 1 and 0, after Holm's correction)"
    assert f"Instance by instance it is {counts}." in said(workspace)


def test_wins_and_losses_against_a_published_method_are_counted(workspace):
    for instance, gain in zip(
        workspace.generate("vrpsd", "*short-q50-*"), (1.1, 1.1, 0.9), strict=True
    ):
        store_result(workspace, instance, "mine", gain * published(instance).served + NOISE)
    counts = "ahead on 2 and behind on 1 (significantly on 2 and 1, after Holm's correction)"
    assert f"published DecQN by 3.3% ± 0.1: it is {counts}." in said(workspace)


@pytest.mark.parametrize("luck", [-20, 0, 20])
def test_a_lucky_sample_is_no_lead_over_a_published_figure(workspace, luck):
    (instance,) = workspace.generate("vrpsd", "*short-q50-high", scenarios=8)
    demand = 1075.6 + luck + LUCK
    # It serves what GHQ does, 760.4 at that demand, and half of each further unit.
    noise = np.array([1.0, 0, 0, 0, 0, 0, 0, -1])
    store_result(workspace, instance, "mine", 760.4 + (demand - 1075.6) / 2 + noise, demand=demand)
    assert "the data cannot tell mine from published GHQ (+0.0" in said(workspace).replace(
        "(-0.0", "(+0.0"
    )


@pytest.mark.parametrize(
    ("lead", "noise", "words"),
    [(1, 1, "a and b serve the same to within 0.5%"), (3, 5, "the data cannot tell a from b")],
)
def test_solvers_serve_the_same_only_if_the_whole_interval_says_so(workspace, lead, noise, words):
    (instance,) = workspace.generate("vrpsd", "*long-q75-low", scenarios=8)
    store_result(workspace, instance, "a", 1000 + lead + noise * NOISE, driving=100)
    store_result(workspace, instance, "b", np.full(8, 1000.0), driving=200)
    text = said(workspace)
    assert words in text
    assert "so driving decides: a drives 50.0% ± 0.0 less" in text


def test_the_cap_at_the_mean_demand_is_in_the_footnote(workspace, town):
    store_result(workspace, town, "gp", [90] * 4 + [100] * 4, demand=100)
    store_result(workspace, town, "mine", [100, 100], demand=100)
    assert "capped at the mean demand" in said(workspace)
    assert records(workspace)["town", "mine"]["estimate"] == 100


def tables(workspace):
    found = json.loads((workspace.root / "report/report.json").read_text())["tables"]
    return {table["name"]: table["rows"] for table in found}


@pytest.mark.parametrize("wide", [3, 5], ids=["all alike", "one played more"])
def test_the_ranking_is_over_instances_that_every_ranked_solver_played(workspace, wide):
    instances = [own_instance(f"town {number}", scenarios=8) for number in range(5)]
    for solver, level, count in (
        ("exact", 130, 1),
        ("ratio", 120, 3),
        ("rp", 90, 3),
        ("gp", 100, wide),
    ):
        for instance in instances[:count]:
            workspace.add(instance)
            store_result(workspace, instance, solver, level + LUCK)
    text = said(workspace)
    assert text.startswith("On 3 instances, ratio leads gp by 20.0%")
    assert "Not ranked, for not having played all of these: exact." in text
    rows = tables(workspace)
    assert [(row["solver"], row["instances"]) for row in rows["leaderboard"]] == [
        ("ratio", 3),
        ("gp", 3),
        ("rp", 3),
    ]
    assert [row["solver"] for row in rows["unranked"]] == ["exact"]


def test_twins_count_once(workspace):
    instances = workspace.generate("vrpsd", ["*short-q50-low", "*medium-q50-low"], scenarios=8)
    instances += workspace.generate("vrpsd", "*short-q50-low", scenarios=8, duration=171.75)
    for instance, gain in zip(instances, (1.0, 1.02, 1.02), strict=True):
        store_result(workspace, instance, "gp", published(instance).served + NOISE)
        store_result(workspace, instance, "mine", gain * (published(instance).served + NOISE))
    text = said(workspace)
    assert text.startswith("On 2 open R101 instances, mine leads gp by 1.0")
    assert "mine leads published DecQN by 1.0%" in text
    assert "counts once in every mean: vrpsd-medium-q50-low = vrpsd-l171.75-q50-low." in text


def test_an_altered_instance_of_the_paper_gets_no_published_figures(workspace):
    (paper,) = workspace.generate("vrpsd", "*short-q50-low", scenarios=8)
    (day,) = paper.days
    doubled = replace(paper, days=[replace(day, expected_demand=2 * day.expected_demand)])
    workspace.add(doubled, force=True)
    workspace.solve("gp", jobs=1)
    assert "published" not in said(workspace, full=True)
