import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orbench import FunctionPolicy, Setup, Solver
from orbench.harness.results import Failure
from orbench.instances import families
from tests.report.campaigns import own_instance, store_campaign, store_result


class Written:
    """The full report of a workspace, read back."""

    def __init__(self, workspace, **options):
        self.text = str(workspace.report(formats=["csv", "json"], full=True, **options))
        self.folder = workspace.root / "report"
        self.json = json.loads((self.folder / "report.json").read_text())
        self.results = {(row["instance"], row["label"]): row for row in self.json["results"]}
        self.tables = {table["name"]: table["rows"] for table in self.json["tables"]}

    def row(self, table, **keys):
        (row,) = [row for row in self.tables[table] if keys.items() <= row.items()]
        return row


@pytest.fixture
def town(workspace):
    workspace.add(instance := own_instance("town"))
    return instance


def test_the_command_reports_what_solve_found(cli, workspace):
    cli("generate", "--family", "vrpsd", "--instance", "*short-q50-low", "--scenarios", 8)
    greedy, ratio = cli("solve", "--solver", "gp", "ratio", "--jobs", 1, "--json").json
    printed = cli("report").out
    with (workspace.root / "report/report.csv").open() as file:
        rows = {row["label"]: row for row in csv.DictReader(file)}
    for summary in (greedy, ratio):
        row = rows[summary["solver"]]
        found = [
            float(row[key])
            for key in ("served", "served_low", "served_high", "demand", "episodes", "seconds")
        ]
        assert found == pytest.approx(
            [summary["served"], *summary["ci"], summary["demand"], 8, summary["seconds"]]
        )
        assert f"{summary['served']:.1f} ± " in printed
    assert float(rows["ratio"]["gap_percent"]) == pytest.approx(
        100 * (ratio["served"] / greedy["served"] - 1)
    )
    assert (rows["gp"]["published_decqn"], rows["gp"]["published_ghq"]) == ("799.7", "834.0")
    assert "| 799.7 |" in (workspace.root / "report/report.md").read_text()
    assert not (workspace.root / "report/figures").exists()
    assert "<svg" in (workspace.root / "report/report.html").read_text()


def test_solvers_are_compared_over_one_common_set_of_episodes(workspace, town):
    # The slow solver has the lower mean, but only because its two scenarios are poor ones.
    store_result(workspace, town, "gp", [10, 20, 90, 90])
    store_result(workspace, town, "slow", [12, 24])
    store_result(workspace, town, "bound", [16, 32, 102])
    report = Written(workspace)
    slow, greedy = report.results["town", "slow"], report.results["town", "gp"]
    assert [row["solver"] for row in report.tables["leaderboard"]] == ["slow", "gp"]
    assert (slow["served"], slow["paired_episodes"], slow["difference"]) == (18, 2, 3)
    assert (
        slow["gap_percent"],
        slow["gap_to_best_percent"],
        slow["gap_to_bound_percent"],
    ) == pytest.approx((100 * 3 / 52.5, 0, 100 * 7 / 62.5))
    assert (slow["estimate"], slow["control"]) == (52.5 + 3, "gp")
    assert report.results["town", "bound"]["estimate"] == 52.5 + 10
    assert (greedy["gap_to_best_percent"], greedy["gap_to_bound_percent"]) == pytest.approx(
        (100 * 3 / 55.5, 100 * 10 / 62.5)
    )
    assert slow["holm_p"] == pytest.approx(stats.ttest_rel([12, 24], [10, 20]).pvalue)
    assert slow["seconds_per_day"] == 1.5
    assert "published" not in report.text


def test_significance_is_corrected_for_the_number_of_instances(workspace):
    base, better = np.array([10.0, 20, 30, 40]), np.array([11.0, 22, 33, 44])
    p_value = stats.ttest_rel(better, base).pvalue
    assert 0.025 < p_value < 0.05
    for count, name in enumerate(("first", "second"), start=1):
        workspace.add(instance := own_instance(name))
        store_result(workspace, instance, "gp", base)
        store_result(workspace, instance, "new", better)
        report = Written(workspace)
        assert report.results[name, "new"]["holm_p"] == pytest.approx(count * p_value)
        assert report.json["pairs"][0]["won"] == (count == 1)


def test_missing_episodes_are_named_and_never_count_as_zero(workspace, town):
    store_result(workspace, town, "gp", [10, 10, 10, 10])
    store_result(workspace, town, "broken", failure=Failure("ValueError: boom"))
    store_result(workspace, town, "picky", failure=Failure("Too large.", skipped=True))
    store_result(workspace, town, "flaky", [20, 20], failure=Failure("crashed"))
    store_result(workspace, town, "killed")
    report = Written(workspace)
    assert {
        label: (row["status"], row["served"]) for (_, label), row in report.results.items()
    } == {
        "gp": ("ok", 10),
        "broken": ("failed", None),
        "picky": ("skipped", None),
        "flaky": ("failed", 20),
        "killed": ("unfinished", None),
    }
    assert [(row["label"], row["over"], row["gap_percent"]) for row in report.json["pairs"]] == [
        ("flaky", "gp", 100)
    ]
    for expected in (
        "broken failed on town: ValueError: boom.",
        "picky skipped town: Too large.",
        "20.0 ± 0.0†",
    ):
        assert expected in report.text


@pytest.mark.parametrize(
    ("solvers", "served"),
    [("gp decqn", None), ("gp rp decqn", [0, 0]), ("decqn", [5]), ("bound", [5, 6])],
)
def test_reports_with_next_to_nothing_hold_no_undefined_number(workspace, solvers, served):
    (instance,) = workspace.generate("vrpsd", "*short-q50-low")
    for solver in solvers.split():
        store_result(
            workspace, instance, solver, served, failure=None if served else Failure("boom")
        )
    files = workspace.report(formats=["html", "csv", "json"]).files
    assert not any(re.search(r"\b(nan|inf)\b", path.read_text(), re.IGNORECASE) for path in files)


def test_published_figures_follow_the_settings_and_not_the_name(workspace):
    (paper,) = families.generate("vrpsd", ["*short-q25-low"])
    for instance in (replace(paper, vehicles=3), replace(paper, name="renamed")):
        workspace.add(instance)
        store_result(workspace, instance, "decqn", [500, 510])
    report = Written(workspace)
    assert report.results[paper.name, "decqn"]["published_decqn"] is None
    assert [
        (row["instance"], row["decqn published DecQN"]) for row in report.tables["table-5"]
    ] == [("renamed", 580.6)]


def test_each_reproduction_stands_beside_its_figure_and_misses_are_marked(workspace):
    (instance,) = workspace.generate("vrpsd", "*short-q50-low")
    store_result(workspace, instance, "decqn", [780, 781, 782])
    store_result(
        workspace,
        instance,
        "rollout-restocking",
        [800, 830, 860],
        parameters={"start": "annealed", "n": 1},
    )
    store_result(
        workspace, instance, "rollout-restocking", [740, 741, 742], parameters={"start": "random"}
    )
    text = " ".join(Written(workspace).text.split())
    assert "781.0 ± 2.5 799.7 -2.3% ± 0.3▼" in text
    # GLQ and GHQ met a demand of 1078.4 instead of 1079.7, which takes 0.12% off ours.
    assert "830.0 ± 74.5 834.0 -0.6% ± 9.0▽" in text
    assert "741.0 ± 2.5 738.3 +0.2% ± 0.3 " in text
    assert "Where only some were played, their mean stands for all." in text


def test_one_day_out_of_many_is_no_evidence_of_a_miss(workspace):
    (instance,) = workspace.generate("vcsd", "vcsd-moderate-q50", days=3)
    store_result(workspace, instance, "decqn", [100, 101, 102])
    assert "-47.7%▽" in Written(workspace).text


def test_tables_6_to_9_average_the_gains_of_each_level(workspace):
    gains = {"short-q50-low": 1.1, "short-q50-high": 1.2, "long-q50-low": 0.9}
    for name, gain in gains.items():
        (instance,) = workspace.generate("vrpsd", f"vrpsd-{name}")
        store_result(workspace, instance, "decqn", [800, 800], parameters={"generalised": "none"})
        store_result(workspace, instance, "rollout-restocking", [800 / gain] * 2)
        store_result(
            workspace,
            instance,
            "decqn",
            [800 * gain] * 2,
            parameters={"generalised": "variability"},
        )
    report = Written(workspace)
    columns = (
        "duration limit L short",
        "duration limit L long",
        "variability U low",
        "variability U high",
        "all",
    )
    for row in (
        report.row("table-6", over="our GHQ, paired"),
        report.row("table-8", over="our DecQN, paired"),
    ):
        assert [row[column] for column in columns] == pytest.approx([15, -10, 0, 20, 20 / 3])
    assert report.row("table-8", over="published GHQ")["variability U high"] == pytest.approx(
        100 * (960 * (1075.6 / 1083.05) / 760.4 - 1)
    )
    assert report.row("table-8", solver="published DecQN-U", over="GHQ")["all"] == -2.2
    assert not {"table-7", "table-9"} & set(report.tables)


def test_tables_2_and_4(workspace):
    small, large = workspace.generate("vcsd", ["vcsd-very-low-q25", "vcsd-high-q50"], days=2)
    store_result(
        workspace, small, "dapp", [[50], [70]], facts=[{"optimal": True}, {"optimal": False}]
    )
    store_result(workspace, small, "decqn", [[56, 56], [70, 70]])
    store_result(workspace, large, "gp", [[400], [448]])
    report = Written(workspace)
    row = report.row("table-2", density="very-low")
    assert (row["dapp days optimal"], row["dapp published optimal"]) == ("1 of 2", "17 of 20")
    assert (row["decqn over dapp paired"], row["decqn over dapp published %DAPP"]) == pytest.approx(
        (5, 2.6)
    )
    assert [row["high Q=50"] for row in report.tables["table-4"]] == pytest.approx([80, 78.9])


def test_a_full_campaign_fits_a_narrow_terminal_and_loses_no_number(workspace, monkeypatch):
    instances = workspace.generate("vrpsd", ["*short-q50-low", "*long-q50-moderate"], scenarios=12)
    store_campaign(
        workspace,
        instances + workspace.generate("vcsd", ["*y-low-q25", "*y-high-q50"], days=3, scenarios=3),
    )
    numbers = {}
    for width in (80, 500):
        monkeypatch.setenv("COLUMNS", str(width))
        report = Written(workspace)
        assert max(map(len, report.text.splitlines())) <= width
        numbers[width] = sorted(re.findall(r"\d+\.\d+", report.text))
    assert numbers[80] == numbers[500]
    assert {f"table-{number}" for number in range(2, 10)} <= set(report.tables)

    workspace.report("vcsd-*", formats="csv")
    assert sorted(path.name for path in report.folder.glob("table-?.csv")) == [
        f"table-{n}.csv" for n in (2, 3, 4)
    ]


def test_a_baseline_is_named_by_its_label_or_its_solver(cli, workspace, town):
    store_result(workspace, town, "gp", [10, 10])
    store_result(workspace, town, "mine", [20, 20], parameters={"depth": 1})
    assert Written(workspace, baseline="mine").results["town", "gp"]["gap_percent"] == -50
    store_result(workspace, town, "mine", [40, 40], parameters={"depth": 2})
    assert Written(workspace, baseline="mine[depth=2]").results["town", "gp"]["gap_percent"] == -75
    assert "mine[depth=2], mine[depth=1]" in cli("report", "--baseline", "mine", code=2).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--format", "pdf"], "Choose from: md, html, csv, latex, json"),
        (["--baseline", "rp"], "Choose from: gp"),
        (["--instance", "nowhere"], "No instance matches"),
        (["--instance", "village"], "Run `orbench solve"),
        (["--out", "runs/instances/town.json/below"], "is a file"),
        (["--workspace", "elsewhere"], "There is no workspace"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, workspace, town, arguments, message):
    workspace.add(own_instance("village"))
    store_result(workspace, town, "gp", [1, 2])
    (line,) = cli("report", *arguments, code=2).err.splitlines()
    assert message in line
    assert not (workspace.root / "report").exists()


def test_provenance_shows_whatever_hash_a_solver_gives_its_model(workspace, town):
    class Agent(Solver):
        def set_up(self, setting, models):
            return Setup({"model": "agent.json", "hash": "0123456789abcdef"})

        def prepare(self, problem, seed):
            return FunctionPolicy(problem, lambda now: 0)

    workspace.solve(Agent, jobs=1)
    workspace.report(formats="md")
    assert "| agent.json | 0123456789ab |" in (workspace.root / "report/report.md").read_text()
