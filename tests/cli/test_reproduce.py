from pathlib import Path

import pytest

from tests.small import write_solver

CAMPAIGN = """
formats = ["md"]
baseline = "rp"

[[generate]]
family = "vrpsd"
instance = "vrpsd-short-q25-*"
scenarios = 20

[[solve]]
solver = "gp"
seconds_per_episode = 6

[[solve]]
solver = "rp"
"""


@pytest.fixture
def campaign(workspace):
    Path("mine.toml").write_text(CAMPAIGN)
    return "mine.toml"


def test_a_dry_run_lists_the_work_and_says_what_it_cannot_estimate(cli, campaign):
    _, greedy, random, total, missing = cli(
        "reproduce", campaign, "--dry-run", "--jobs", 2
    ).out.splitlines()
    assert " ".join(greedy.split()) == "gp stated costs 3 of 3 60 of 60 6.0 min"
    assert random.endswith("unknown") and missing.endswith(": rp.")
    assert "6.0 min of CPU time, so at least 3.0 min with --jobs 2" in total
    assert not Path("runs").exists()


def test_a_campaign_ends_in_a_report_and_leaves_nothing_to_do(cli, campaign):
    shown = cli("reproduce", campaign, "--jobs", 1, "--out", "paper").out
    (report,) = Path("paper").glob("*.md")
    assert f"120 episodes stored. Wrote {report}." in shown
    for row in cli("solve", "--solver", "gp", "--json").json:
        assert f"{row['served']:.1f}" in report.read_text()
    assert cli("reproduce", campaign, "--dry-run").out.endswith("Nothing is left to play.\n")


def test_a_failed_baseline_still_leaves_a_report_of_the_rest(cli, campaign):
    broken = write_solver(attributes="set_up = lambda *_: 1 / 0")
    Path(campaign).write_text(
        CAMPAIGN.replace('baseline = "rp"', 'baseline = "Mine"').replace('"rp"', f'"{broken}"')
    )
    reply = cli("reproduce", campaign, "--jobs", 1, code=1)
    assert "Mine failed on vrpsd-short-q25-low and 2 more: ZeroDivisionError" in reply.err
    assert list(Path("runs/report").glob("*.md"))
