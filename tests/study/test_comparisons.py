"""Sweeps, pooled seeds, and the tables and data that a researcher takes away."""

import csv
import io
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from orbench.harness.statistics import Estimate, pooled
from tests.harness.test_evaluation import Played, evaluate
from tests.harness.test_statistics import covers
from tests.report.campaigns import own_instance, store_result
from tests.small import EXAMPLES, contents, growing_days

SWEPT = f"{EXAMPLES}/restock_early.py:RestockEarly"


def reported(workspace, **options):
    text = workspace.report(formats="json", **options).text
    content = json.loads((workspace.root / "report/report.json").read_text())
    tables = {table["name"]: table["rows"] for table in content["tables"]}
    return content | {"text": " ".join(text.split()), "tables": tables}


@pytest.fixture
def study(workspace, rings):
    workspace.generate(rings(), days=3, scenarios=4)


def test_a_sweep_is_one_rival_with_a_table_and_a_plot(cli, workspace, study):
    solved = cli(
        "solve", "--solver", SWEPT, "gp", "--sweep", "threshold=0.9,0,0.4", "--jobs", 1, "--json"
    ).json
    assert len(solved) == 4 * (3 + 1)
    report = reported(workspace)
    assert len(report["results"]) == 16
    assert len(report["pairs"]) == 1
    assert "Being picked on the test flatters it" in report["text"]
    means = [
        np.mean([row["served"] for row in solved if row["label"].endswith(f"={value}]")])
        for value in (0.0, 0.4, 0.9)
    ]
    assert [row["threshold"] for row in report["tables"]["sweep-1"]] == ["0", "0.4", "0.9"]
    assert [row["served"] for row in report["tables"]["sweep-1"]] == pytest.approx(means)
    workspace.report(formats="md")
    assert (workspace.root / "report/figures/sweep-1.png").is_file()

    # The value that is also run alone is the one to compare, and stays in its sweep.
    workspace.solve(SWEPT, parameters={"threshold": 0.9}, jobs=1)
    report = reported(workspace)
    assert {report["pairs"][0][key] for key in ("label", "over")} == {
        "gp",
        "restock-early[threshold=0.9]",
    }
    assert len(report["tables"]["sweep-1"]) == 3
    assert "flatters" not in report["text"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sweep", "treshold=1,2"], "Did you mean 'threshold'"),
        (["--sweep", "threshold=0,7"], "at most 1"),
        (["--sweep", "threshold=0,,1"], "empty value"),
        (["--sweep", "threshold=0,1", "--param", "threshold=1"], "both set and swept"),
        (["--seed", "1,1"], "several different ones"),
        (["--seed", "1,x"], "such as 1,2,3"),
        (["--split", "validation"], "has no validation instances"),
        (["--split", "train"], "Choose from: test, validation"),
    ],
)
def test_a_bad_sweep_or_list_of_seeds_plays_nothing(cli, workspace, study, arguments, message):
    (line,) = cli("solve", "--solver", SWEPT, *arguments, code=2).err.splitlines()
    assert message in line
    assert not (workspace.root / "results").exists()


def test_seeds_are_pooled_only_if_they_were_given_as_a_list(cli, workspace, study):
    solved = cli(
        "solve",
        "--solver",
        "rp",
        "--seed",
        "1,2,3",
        "--instance",
        "*12-radius10",
        "--jobs",
        1,
        "--json",
    ).json
    cli("solve", "--solver", "rp", "--seed", 9, "--instance", "*12-radius10", "--jobs", 1)
    cli("solve", "--solver", "rp", "--seed", 2, "--instance", "*12-radius10", "--jobs", 1)
    rows = {row["label"]: row for row in reported(workspace)["results"]}
    assert rows.keys() == {"rp seeds 1,2,3", "rp seed 9"}
    pool = rows["rp seeds 1,2,3"]
    means = [row["served"] for row in solved]
    assert (pool["estimate"], pool["episodes"], pool["seeds"]) == (
        pytest.approx(np.mean(means)),
        36,
        [1, 2, 3],
    )
    assert pool["estimate_high"] - pool["estimate"] > 1.96 * stats.sem(means)


@pytest.mark.parametrize(
    ("seeds", "between", "within"),
    [(3, 5, 1), (3, 1, 5), (3, 2, 0), (5, 2, 2), (10, 3, 1), (3, 0, 3)],
)
def test_the_interval_of_pooled_seeds_covers_the_mean_over_all_seeds(seeds, between, within):
    """Each seed has a level of its own, and noise in each of 25 shared scenarios."""
    random = np.random.default_rng(0)
    plain = []
    against_another = []
    for _ in range(1000):
        luck = random.normal(0, 5, 25)
        first, second = (
            pooled(
                [
                    Estimate.of(
                        level + luck + random.normal(0, between) + random.normal(0, 5 * within, 25)
                    )
                    for _ in range(seeds)
                ]
            )
            for level in (110, 100)
        )
        plain.append(covers(first, 110))
        against_another.append(covers(first.minus(second), 10))
    assert min(np.mean(plain), np.mean(against_another)) >= 0.929


@pytest.mark.parametrize("size", [(1, 500), (200, 10)])
def test_the_intervals_of_the_worst_episodes_cover_the_truth(size):
    random = np.random.default_rng(0)
    z = stats.norm.ppf(0.05)
    hits = []
    for _ in range(400):
        level = random.normal(0, 6, (size[0], 1)) if size[0] > 1 else 0
        served = 100 + level + random.normal(0, 8 if size[0] > 1 else 10, size)
        tail = evaluate(Played("gp", served, np.full(size, 200.0))).tail("served")
        hits.append(
            [
                covers(tail.quantile, 100 + 10 * z),
                covers(tail.cvar, 100 - 10 * stats.norm.pdf(z) / 0.05),
            ]
        )
    assert np.mean(hits, axis=0).min() >= 0.917


def test_the_worst_episodes_are_shown_where_the_sample_allows(workspace):
    workspace.add(town := own_instance("town", scenarios=200))
    store_result(workspace, town, "gp", np.arange(1.0, 201), driving=np.arange(1.0, 201))
    store_result(workspace, town, "slow", np.arange(1.0, 101), driving=3)
    rows = {row["label"]: row for row in reported(workspace)["results"]}
    assert (rows["gp"]["quantile"], rows["gp"]["cvar"], rows["slow"]["cvar"]) == (
        10,
        pytest.approx(5.5),
        None,
    )
    rows = {row["label"]: row for row in reported(workspace, measure="driving")["results"]}
    assert (rows["gp"]["quantile"], rows["gp"]["cvar"]) == (191, pytest.approx(195.5))


def test_another_measure_orders_the_solvers_and_still_names_the_volume(workspace):
    workspace.add(town := own_instance("town"))
    store_result(workspace, town, "busy", [100, 110, 90, 100], driving=200)
    store_result(workspace, town, "idle", [50, 55, 45, 50], driving=150)
    report = reported(workspace, measure="driving")
    assert report["text"].startswith(
        "On town, idle drives 25.0% ± 0.0 less than busy. It serves -50.0%"
    )
    (pair,) = report["pairs"]
    assert (pair["label"], pair["gap_percent"], pair["won"]) == ("idle", -25, 1)


def test_tables_by_a_factor_and_the_episodes_agree_in_every_format(cli, workspace, study):
    cli("solve", "--solver", "gp", "ratio", "rp", "--jobs", 1)
    formats = [
        word for name in ("md", "html", "csv", "latex", "json") for word in ("--format", name)
    ]
    cli(
        "report",
        "--by",
        "customers",
        "--solver",
        "gp",
        "--solver",
        "ra*",
        "--episodes",
        "all.csv",
        *formats,
    )
    frame = workspace.episodes(solver=["gp", "ra*"])
    assert list(frame) == [
        "instance",
        "customers",
        "radius",
        "label",
        "seed",
        "day",
        "scenario",
        "served",
        "driving",
        "demand",
    ]
    with open("all.csv") as file:
        assert [float(row["served"]) for row in csv.DictReader(file)] == frame["served"].tolist()
    means = frame.groupby(["customers", "label"])["served"].mean()
    assert len(frame) == 4 * 2 * 12
    with (workspace.root / "report/by.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["customers"] for row in rows] == ["4", "12", "all"]
    assert float(rows[1]["ratio served"]) == pytest.approx(means[12, "ratio"])
    for suffix in ("md", "html", "tex"):
        text = (workspace.root / f"report/report.{suffix}").read_text()
        assert "Served by customers" in text
        assert f"{means[12, 'ratio']:.1f}" in text
    assert "Choose from: customers, radius" in cli("report", "--by", "size", code=2).err


def test_names_in_the_file_of_episodes_stay_text(workspace):
    workspace.add(instance := own_instance("=cmd()"))
    store_result(workspace, instance, "@solver", [1, 2])
    workspace.report(formats="json", episodes="all.csv")
    assert Path("all.csv").read_text().splitlines()[1].startswith("'=cmd(),'@solver,0,0,0,1.0,")
    assert workspace.episodes()["instance"][0] == "=cmd()"


def test_remove_says_first_what_would_go(cli, workspace, study, monkeypatch):
    workspace.solve(["gp", "rp"], seed=[1, 2], jobs=1)
    before = contents(workspace.root)
    monkeypatch.setattr("sys.stdin", io.StringIO())
    said = cli("remove", "--solver", "rp seed 2").out
    assert "rp seed 2 on 4 instances: 4 runs of 48 episodes" in said
    assert "No solver matches 'pg'" in cli("remove", "--solver", "pg", "--yes", code=2).err
    assert "Name what to remove" in cli("remove", "--yes", code=2).err
    assert contents(workspace.root) == before

    cli("remove", "--solver", "rp", "--yes")
    cli("remove", "--instance", "*radius30", "--yes")
    left = workspace.episodes()
    assert (set(left["label"]), set(left["radius"])) == ({"gp seeds 1,2"}, {10})
    assert len(workspace.instances()) == len(list(workspace.root.glob("results/*"))) == 2


def test_a_workspace_that_is_sent_away_holds_the_code_to_go_on_with(cli, workspace):
    workspace.add(growing_days(2))
    Path("choice.py").write_text("pick = max\n")
    Path("mine.py").write_text(
        "import orbench\nfrom choice import pick\n"
        "class Mine(orbench.Solver):\n    default_episodes = 2\n"
        "    def prepare(self, problem, seed):\n"
        "        return orbench.FunctionPolicy(problem, lambda now: pick(now.customers or [0]))\n"
    )
    cli("solve", "--solver", "mine.py:Mine", "--jobs", 1)
    for path in ("mine.py", "choice.py"):
        Path(path).unlink()
    shutil.move(workspace.root, "sent")
    advice = cli("report", "--workspace", "sent", "--format", "json").out.split("CPU time:")[1]
    (again,) = cli(*shlex.split(advice.replace("\\\n", ""))[1:], "--jobs", 1, "--json").json
    assert again["episodes"] == 8
    assert len(list(Path("sent").glob("results/*/mine-*"))) == 1


@pytest.mark.parametrize("from_trace", [False, True])
def test_two_solvers_are_drawn_on_the_scenario_that_the_first_loses_most(
    cli, workspace, study, from_trace
):
    name = "rings-customers12-radius10"
    worst = "--instance", name, "--solver", "rp", "--solver", "ratio", "--scenario", "worst"
    assert "Run `orbench solve`" in cli("plot", *worst, code=2).err
    workspace.solve(["rp", "ratio"], name, jobs=1, trace="trace.jsonl")
    served = workspace.episodes().pivot(index=["day", "scenario"], columns="label", values="served")
    day, scenario = (served["ratio"] - served["rp"]).idxmax()
    said = cli("plot", *(["trace.jsonl"] if from_trace else []), *worst).out
    assert f"{name}-day-{day}-scenario-{scenario}-rp-ratio.png" in said
