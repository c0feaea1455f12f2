import json
import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from orbench import InputError, Workspace
from orbench.harness.results import stored_results
from orbench.harness.store import Store
from tests.small import contents, growing_days, on_a_line

FIXTURE = Path(__file__).parent.parent / "fixtures" / "workspace-v1"


def only_result(workspace):
    (result,) = stored_results(Store(workspace.root), workspace.instances()[0])
    return result


def test_a_workspace_of_format_version_1_opens_whole():
    (instance,) = Workspace(FIXTURE).instances()
    first, second = instance.days
    assert (instance.name, instance.vehicles, instance.capacity, instance.duration_limit) == (
        "Old Town",
        1,
        10,
        20,
    )
    assert (instance.scenarios, instance.seed, instance.speed, instance.source) == (
        2,
        3,
        2,
        {"file": "town.csv"},
    )
    assert (instance.demand.factors, instance.demand.probabilities) == ((0.5, 1.5), (0.5, 0.5))
    assert (first.ids, first.label, first.coordinates.tolist()) == (
        ("yard", "mill"),
        "Monday",
        [[0, 0], [6, 8]],
    )
    assert (first.service_time.tolist(), first.scenarios.tolist()) == ([0, 1], [[0, 4], [0, 12]])
    assert (second.travel_time.tolist(), second.expected_demand.tolist()) == (
        [[0, 2], [3, 0]],
        [0, 12],
    )

    result = only_result(Workspace(FIXTURE))
    assert (result.run.label, result.run.seed, result.run.revision) == ("gp seed 4", 4, "1")
    assert result.folder.name == f"gp-{result.run.key[:12]}"
    served, demand = map(result.episodes().get, ("served", "demand"))
    # A round trip takes 11 on the first day, so there is one. On the second, all is served.
    assert (served[0].tolist(), demand[0].tolist()) == ([4, 10], [4, 12])
    assert (
        served[1].tolist() == instance.case(1).demands(instance.problem(1), range(2))[:, 1].tolist()
    )
    assert result.totals().machines[0]["orbench"] == "1.0.0"
    assert result.totals().mean("driving") is None


@pytest.mark.parametrize("days", [1, 5])
def test_a_summary_agrees_with_scipy_on_the_stored_episodes(workspace, days):
    workspace.add(growing_days(days, scenarios=30))
    workspace.solve("rp", scenarios=11, jobs=1)
    (summary,) = workspace.solve("rp", jobs=1)
    served, demand = map(only_result(workspace).episodes().get, ("served", "demand"))
    units = served[0] if days == 1 else served.mean(axis=1)
    assert summary.ci == pytest.approx(tuple(stats.ttest_1samp(units, 0).confidence_interval()))
    assert (summary.served, summary.demand) == pytest.approx((served.mean(), demand.mean()))


def test_workspaces_merge_by_copying_and_no_episode_counts_twice(tmp_path):
    first, second, whole = (Workspace(tmp_path / name) for name in "abc")
    for workspace, days, scenarios in [(first, 2, 6), (second, 4, 3), (whole, 4, 6)]:
        workspace.add(growing_days(4, scenarios=6))
        workspace.solve("rp", days=days, scenarios=scenarios, jobs=1)
    shutil.copytree(second.root, first.root, dirs_exist_ok=True)
    totals = only_result(first).totals()
    assert (totals.episodes, totals.size) == (18, (4, 6))
    first.solve("rp", jobs=1)
    np.testing.assert_equal(only_result(first).episodes(), only_result(whole).episodes())


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-40],
        lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:],
    ],
    ids=["empty", "cut", "one bit"],
)
def test_a_damaged_chunk_is_played_again(workspace, caplog, damage):
    workspace.add(growing_days(2))
    workspace.solve("rp", scenarios=2, jobs=1)
    (chunk,) = workspace.root.rglob("*.npz")
    served = only_result(workspace).episodes()["served"][:, :2]
    chunk.write_bytes(damage(chunk.read_bytes()))
    assert only_result(workspace).totals().episodes == 0
    assert "is damaged" in caplog.text
    workspace.solve("rp", jobs=1)
    caplog.clear()
    assert (only_result(workspace).episodes()["served"][:, :2] == served).all()
    assert not caplog.text


def test_a_result_of_a_newer_format_is_refused_and_left_alone(workspace):
    workspace.add(growing_days(1))
    workspace.solve("gp", jobs=1)
    (header,) = workspace.root.rglob("run.json")
    header.write_text(json.dumps(json.loads(header.read_text()) | {"version": 3}))
    before = contents(workspace.root)
    for use in (lambda: workspace.solve("gp", jobs=1), lambda: only_result(workspace)):
        with pytest.raises(InputError, match="orbench-result version 3"):
            use()
    assert contents(workspace.root) == before


def test_a_changed_instance_reuses_nothing(workspace):
    instance = on_a_line([(1, 30)], limit=2, scenarios=2)
    workspace.add(instance)
    assert workspace.solve("gp", jobs=1)[0].served == 10
    workspace.add(replace(instance, capacity=20), force=True)
    assert stored_results(Store(), workspace.instances()[0]) == []
    assert workspace.solve("gp", jobs=1)[0].served == 20


def test_memory_stays_flat_as_scenarios_grow_tenfold(workspace):
    workspace.add(on_a_line([(1, 5)], variability="high", scenarios=500_000))
    workspace.solve("gp", scenarios=1, jobs=1)

    def peak(scenarios):
        tracemalloc.start()
        workspace.solve("gp", scenarios=scenarios, jobs=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # A single number kept for each episode would take 8 bytes.
    small = peak(50_000)
    large = peak(500_000)
    assert large - small < 4 * 450_000


def test_adding_an_instance_names_a_customer_who_cannot_be_reached_in_time(workspace, caplog):
    line = on_a_line([(5, 1)])
    workspace.add(replace(line, days=[replace(line.days[0], closes=[np.inf, 4])]))
    assert "No vehicle can reach '1'" in caplog.text
