import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbench.solvers.myopic import GreedySolver
from tests.small import contents, on_a_line


@pytest.fixture
def low(cli):
    cli("generate", "--family", "vcsd", "--instance", "vcsd-low-q?5", "--days", 3, "--scenarios", 8)


def read(trace):
    return [json.loads(line) for line in Path(trace).read_text().splitlines()]


def test_the_text_and_the_json_of_a_day_worked_by_hand(workspace, cli):
    line = on_a_line([(4, 8)], limit=9)
    workspace.add(
        replace(line, days=[replace(line.days[0], scenarios=[[0, 6], [0, 14]])], scenarios=2)
    )
    (row,) = cli("solve", "--solver", "gp", "--json").json
    assert [row[key] for key in ("instance", "solver", "episodes", "served", "demand")] == [
        "line",
        "gp",
        2,
        8,
        10,
    ]
    assert row["ci"] == pytest.approx([8 - 2 * 12.7062, 8 + 2 * 12.7062], abs=1e-3)
    assert row["days"] == [] and row["seconds"] == row["prepare_seconds"] + row["play_seconds"]
    assert [row[key] for key in ("driving", "estimate", "estimate_ci", "control")] == [
        8,
        8,
        [8, 8],
        None,
    ]
    outcome, advice = cli("solve", "--solver", "gp").out.splitlines()
    assert outcome.startswith(
        "gp on line: serves 8.00 ± 25.41 of 10.0 and drives 8.00 (2 episodes, "
    )
    assert advice == "Next: orbench report"


def test_solvers_meet_the_same_scenarios_and_the_referee_accepts_the_trace(cli, low):
    rows = cli(
        "solve", "--solver", "rp", "--solver", "gp", "--jobs", 1, "--json", "--trace", "trace.jsonl"
    ).json
    episodes = read("trace.jsonl")
    for row in rows:
        own = [
            each
            for each in episodes
            if (each["instance"], each["solver"]) == (row["instance"], row["solver"])
        ]
        assert [(each["day"], each["scenario"]) for each in own] == list(np.ndindex(3, 8))
        assert [each["demands"] for each in own] == [each["demands"] for each in episodes[:24]]
        assert row["served"] == pytest.approx(np.mean([each["served"] for each in own]))
        assert row["driving"] == pytest.approx(np.mean([each["driving"] for each in own]))
    assert cli("verify", "trace.jsonl").out == "All 96 episodes follow the rules.\n"


@pytest.mark.parametrize(
    ("forge", "reason"),
    [
        (lambda episode: {"served": episode["served"] + 1}, "it claims"),
        (
            lambda episode: {"demands": [demand + 1 for demand in episode["demands"]]},
            "not those of its scenario",
        ),
        (lambda episode: {"driving": episode["driving"] - 1}, "of driving"),
        (lambda episode: {"day": 3}, "has no day 3"),
    ],
)
def test_a_forged_trace_fails_at_its_line(cli, low, forge, reason):
    cli("solve", "--solver", "gp", "--jobs", 1, "--trace", "trace.jsonl")
    episodes = read("trace.jsonl")
    episodes[4] |= forge(episodes[4])
    Path("trace.jsonl").write_text("\n".join(map(json.dumps, episodes)))
    message = cli("verify", "trace.jsonl", code=1).err
    assert "Line 5 of trace.jsonl breaks the rules" in message and reason in message


def test_the_trace_is_the_same_for_any_number_of_jobs(cli, low):
    for jobs in (1, 2):
        cli("solve", "--solver", "rp", "ratio", "--jobs", jobs, "--trace", f"{jobs}.jsonl")
    assert Path("1.jsonl").read_text() == Path("2.jsonl").read_text() != ""


def test_the_seed_changes_the_solver_and_not_the_scenarios(cli, low):
    first, second = (
        cli("solve", "--solver", "rp", "--seed", seed, "--jobs", 1, "--json").json[0]
        for seed in (0, 1)
    )
    assert first["demand"] == second["demand"] and first["served"] != second["served"]


def test_a_rerun_plays_nothing_and_a_smaller_one_reports_only_its_part(cli, low, monkeypatch):
    command = "solve", "--solver", "gp", "--jobs", 1, "--json"
    part = cli(*command, "--days", 2, "--scenarios", 3).json
    whole = cli(*command).json
    stored = contents("runs").keys()
    monkeypatch.delattr(GreedySolver, "rule")
    assert cli(*command).json == whole
    assert cli(*command, "--days", 2, "--scenarios", 3).json == part
    assert contents("runs").keys() == stored


def test_a_slow_solver_says_how_to_get_the_full_evaluation(cli, low, monkeypatch):
    monkeypatch.setattr(GreedySolver, "default_episodes", 6)
    reply = cli("solve", "--solver", "gp", "--jobs", 1, "--json")
    assert reply.json[0]["episodes"] == 6
    assert "2 of 8 scenarios" in reply.err and "--scenarios all" in reply.err
    reply = cli("solve", "--solver", "gp", "--jobs", 1, "--json", "--scenarios", "all")
    assert (reply.json[0]["episodes"], reply.err) == (24, "")


def test_a_slow_solver_gets_a_control_that_is_in_no_output(cli, low, monkeypatch):
    monkeypatch.setattr(GreedySolver, "default_episodes", 6)
    command = "solve", "--instance", "*q25", "--jobs", 1, "--json", "--solver"
    (slow,) = cli(*command, "gp", "--trace", "trace.jsonl").json
    assert {episode["solver"] for episode in read("trace.jsonl")} == {"gp"}
    stored = contents("runs").keys()
    (whole,) = cli(*command, "ratio").json
    assert contents("runs").keys() == stored
    (few,) = cli(*command, "ratio", "--scenarios", 2).json
    assert slow["control"] == "ratio"
    assert slow["estimate"] == pytest.approx(whole["served"] + slow["served"] - few["served"])


def test_the_workspace_comes_from_the_flag_or_else_the_environment(cli, monkeypatch):
    monkeypatch.setenv("ORBENCH_WORKSPACE", "from-environment")
    for flag in ((), ("--workspace", "from-flag")):
        cli("generate", "--family", "vrpsd", "--instance", "vrpsd-long-q25-low", *flag)
    assert sorted(path.parts[0] for path in contents(".")) == ["from-environment", "from-flag"]


def test_no_name_leads_out_of_the_workspace(workspace, cli):
    names = ["../x", "a/b", "A", "a", "*", ".hidden"]
    for name in names:
        workspace.add(on_a_line([(1, 1)], name=name, scenarios=1))
    assert [
        row["instance"] for row in cli("solve", "--solver", "gp", "--jobs", 1, "--json").json
    ] == sorted(names)
    assert {(path.parts[1], len(path.parts)) for path in contents(".")} == {
        ("instances", 3),
        ("results", 5),
    }
