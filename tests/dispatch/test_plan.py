import csv
from pathlib import Path

import pytest

# Unloading between the two loads of 6 is the only way to get both, and "far" is out of reach.
TABLE = "id,x,y,demand\n<script>x</script>,-5,0,6\ndepot,0,0,0\n=1+1,5,0,6\nfar,90,0,4\n"
FLEET = "--capacity", 10, "--duration", 20, "--variability", "none"


@pytest.fixture
def pickups(workspace):
    Path("pickups.csv").write_text(TABLE)
    return "pickups.csv"


def test_a_sheet_worked_by_hand(cli, pickups):
    reply = cli("plan", pickups, "--vehicles", 1, *FLEET, "--start", "23:50", "--out", "today")
    assert "Expected volume 12 of 16; 12 to 12" in reply.out
    assert "Unlikely to be reached: far." in reply.out
    with Path("today/routes-1-vehicles.csv").open(encoding="utf-8-sig") as file:
        *stops, missed = csv.DictReader(file)
    assert [stop["expected arrival"] for stop in stops] == ["23:55", "00:00", "00:05", "00:10"]
    assert {stop["id"] for stop in stops[::2]} == {"<script>x</script>", "'=1+1"}
    assert stops[1]["id"] == "depot"
    assert stops[1]["note"].startswith("Unload")
    assert (missed["id"], missed["vehicle"]) == ("far", "")
    page = Path("today/routes-1-vehicles.html").read_text()
    assert "<svg" in page
    assert "&lt;script&gt;x" in page
    assert "<script" not in page


def test_fleet_sizes_are_compared(cli, pickups):
    reply = cli(
        "plan",
        pickups,
        "--vehicles",
        "1,2",
        "--capacity",
        10,
        "--duration",
        10,
        "--variability",
        "none",
    )
    assert [line.split()[:2] for line in reply.out.splitlines()[2:4]] == [["1", "6"], ["2", "12"]]
    assert len(list(Path("runs/plans/pickups").iterdir())) == 4


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--vehicles", "2,x"], "2,3,4"),
        ([], "Give --vehicles"),
        (["--vehicles", 1, "--start", "25:00"], "08:30"),
        (["--vehicles", 1, "--effort", "nan"], "finite"),
    ],
)
def test_bad_options_are_refused(cli, workspace, pickups, arguments, complaint):
    assert complaint in cli("plan", pickups, *FLEET, *arguments, code=2).err
    assert not workspace.root.exists()


def test_a_history_needs_a_day(cli):
    Path("days.csv").write_text(
        "day,id,x,y,demand\n1,depot,0,0,0\n1,a,1,0,2\n2,depot,0,0,0\n2,b,2,0,3\n"
    )
    assert "--day 2" in cli("plan", "days.csv", "--vehicles", 1, *FLEET, code=2).err
    assert (
        "Expected volume 3 of 3" in cli("plan", "days.csv", "--vehicles", 1, *FLEET, "--day", 2).out
    )
