import json
from pathlib import Path


def test_generate_solve_with_rollout_decqn_and_report(cli):
    cli("generate", "--family", "vrpsd")
    solved = cli(
        "solve",
        "--solver",
        "rollout-decqn",
        "--instance",
        "vrpsd-short-q25-high",
        "--jobs",
        1,
        "--json",
    )
    (result,) = solved.json
    assert "--scenarios all" in solved.err
    assert (result["episodes"], result["model"]) == (10, "shipped/vrpsd-short-q25-high")
    assert (
        result["served"]
        > cli("solve", "--solver", "ratio", "--scenarios", 10, "--json").json[2]["served"]
    )
    table = cli("report").out
    assert f"{result['served']:.1f}" in table
    assert "534.0" in table  # the published DecQN
    assert "rollout-decqn" in json.dumps(json.loads(Path("runs/report/report.json").read_text()))
