import subprocess
import sys
from pathlib import Path

import pytest

from orbench import Dispatcher, InputError
from orbench.core.referee import check_episode
from orbench.instances.families import generate
from tests.small import on_a_line


@pytest.fixture
def day(tmp_path):
    """One customer, 5 away, and time for three trips."""
    return Dispatcher.start(
        on_a_line([(5, 8)], limit=30, variability="high"),
        tmp_path / "day.json",
        start="08:00",
        certain_times=True,
    )


def test_a_whole_day_with_a_restart_at_every_stop_satisfies_the_referee(tmp_path):
    (instance,) = generate("vcsd", ["vcsd-moderate-q25"], days=1)
    problem, ids, path = instance.problem(), instance.days[0].ids, tmp_path / "day.json"
    demands = instance.case(0).demands(problem, range(1))[0]
    Dispatcher.start(instance, path, effort=0.1)
    routes, seen = [[] for _ in range(instance.vehicles)], {0}
    while underway := [told for told in Dispatcher(path).instructions() if told.stop]:
        told, day = min(underway, key=lambda told: told.arrival), Dispatcher(path)
        node, before = ids.index(told.stop), day.collected
        day.arrive(told.vehicle, None if node in seen else demands[node])
        seen.add(node)
        routes[told.vehicle - 1].append(
            {"node": node, "time": told.arrival, "served": day.collected - before}
        )
    episode = {"routes": routes, "demands": demands[1:], "served": day.collected}
    check_episode(episode, problem)
    assert day.collected > 0.5 * demands.sum()


def test_a_vehicle_comes_back_for_what_did_not_fit(day):
    full = day.arrive(1, found=14)
    assert (full.to_depot, full.arrival, full.load) == (True, 10, 10)
    assert day.arrive(1).stop == "1"
    assert day.arrive(1).load == 4
    assert day.arrive(1).stop is None
    assert day.collected == 14


def test_a_delay_leaves_no_time_to_come_back(day):
    assert day.arrive(1, found=14, time="08:17").arrival == 22
    assert day.arrive(1).stop is None
    assert day.waiting == ["1"]


def test_undo_restores_the_file(day):
    morning = day.path.read_bytes()
    day.arrive(1, found=140)
    day.arrive(1)
    assert day.undo().to_depot
    assert day.undo().stop == "1"
    assert day.path.read_bytes() == morning
    with pytest.raises(InputError, match="nothing to undo"):
        day.undo()


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({"vehicle": 2, "found": 1}, "from 1 to 1"),
        ({"vehicle": 1}, "--found"),
        ({"vehicle": 1, "found": -1}, "0 or more"),
        ({"vehicle": 1, "found": "nan"}, "0 or more"),
        ({"vehicle": 1, "found": 1, "time": "07:00"}, "outside the shift"),
        ({"vehicle": 1, "found": 1, "at": "7"}, "was sent to '1'"),
    ],
)
def test_a_wrong_entry_changes_nothing(day, entry, complaint):
    before = day.path.read_bytes()
    with pytest.raises(InputError, match=complaint):
        day.arrive(**entry)
    assert day.path.read_bytes() == before


def test_time_does_not_run_backwards(day):
    day.arrive(1, found=14, time=9)
    with pytest.raises(InputError, match="08:09"):
        day.arrive(1, time=8)


def test_the_commands_follow_a_day(cli):
    Path("pickups.csv").write_text("id,x,y,demand\ndepot,0,0,0\nBakery,5,0,8\n")
    start = "dispatch", "start", "pickups.csv", "--vehicles", 1, "--capacity", 10, "--duration", 30
    assert "There is no day" in cli("dispatch", "status", code=2).err
    assert "go to Bakery, due at 5" in cli(*start).out
    status = cli("dispatch", "status").out
    assert status.startswith("Latest entry. At 0")
    assert "Customers waiting: 0, besides 1 with a vehicle on the way." in status
    assert cli("dispatch", "arrive", 1, "--found", 7, "--json").json["collected"] == 7
    assert "--force" in cli(*start, code=2).err
    assert cli("dispatch", "undo", "--json").json["collected"] == 0
    state = Path("runs/dispatch.json")
    state.write_text(state.read_text().replace("Bakery", "Bank"))
    assert "edited" in cli("dispatch", "status", code=2).err


def test_a_fresh_process_gives_the_same_answer(day):
    command = [
        sys.executable,
        "-m",
        "orbench",
        "dispatch",
        "arrive",
        "1",
        "--found",
        "14",
        "--state",
        day.path,
    ]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "back to the depot to unload, due at 08:10, load 10" in printed
