"""Days with every kind of entry, checked by books that share no code with the dispatcher."""

import csv
import math
import random
from collections import Counter
from pathlib import Path

import pytest

from orbench import Dispatcher

UNLOAD = 6
SERVICE = 4
SLACK = 1e-6


class Books:
    """Knows only what was typed in, and holds each new instruction to the rules."""

    def __init__(self, rng):
        self.rng = rng
        self.points = {"depot": (0, 0)}
        self.hours = {"depot": (0, math.inf)}
        self.estimates = {}
        self.left = {}
        self.found = {}
        self.off = set()
        self.vehicles = {"small": (12, 0, 300), "big": (25, 30, 420)}
        self.load = Counter()
        self.collected = Counter()
        self.free = {vehicle: ("depot", start) for vehicle, (_, start, _) in self.vehicles.items()}
        self.out = set()
        self.now = 0

    def new_pickup(self):
        name = f"p{len(self.points)}"
        opens = self.rng.choice([0, 0, 90, 200])
        self.points[name] = self.rng.randint(-25, 25), self.rng.randint(-25, 25)
        self.hours[name] = opens, opens + self.rng.choice([120, 400])
        self.estimates[name] = self.rng.randint(2, 14)
        return name

    def open(self):
        return [
            name for name in self.estimates if name not in self.off and self.left.get(name) != 0
        ]

    def arrive(self, vehicle, place, time):
        """Returns what the driver finds, on a first visit."""
        self.now = time
        if place == "depot":
            self.load[vehicle] = 0
            self.free[vehicle] = place, time + UNLOAD
            return None
        is_first = place not in self.left
        if is_first:
            self.left[place] = self.found[place] = self.rng.randint(0, 2 * self.estimates[place])
        taken = min(self.left[place], self.vehicles[vehicle][0] - self.load[vehicle])
        self.left[place] -= taken
        self.load[vehicle] += taken
        self.collected[vehicle] += taken
        self.free[vehicle] = place, max(time, self.hours[place][0]) + SERVICE
        return self.found[place] if is_first else None

    def check(self, day, news):
        everyone = day.instructions()
        assert day.collected == sum(self.collected.values())
        assert {told.name: told.load for told in everyone} == {
            v: self.load[v] for v in self.vehicles
        }
        assert {told.name for told in everyone if told.status == "out of service"} == self.out
        heading = [told.stop for told in everyone if told.stop and not told.to_depot]
        assert sorted(heading + day.waiting) == sorted(self.open())
        planned = heading + [stop for told in everyone for stop in told.then]
        assert len(planned) == len(set(planned))
        for told in news:
            if told.stop is None:
                continue
            capacity, _, end = self.vehicles[told.name]
            place, since = self.free[told.name]
            there = self.points[told.stop]
            assert told.arrival >= since + math.dist(self.points[place], there) - SLACK
            if not told.to_depot:
                opens, closes = self.hours[told.stop]
                assert opens <= told.arrival <= closes + SLACK
                assert told.arrival + SERVICE + math.hypot(*there) <= end + SLACK
                assert told.load < capacity


def enter(kind, books, day, told):
    """Makes an entry at about the time at which `told`, the next arrival, is due."""
    rng = books.rng
    pickup = rng.choice(books.open() or [None])
    time = max(books.now, told.arrival + rng.choice([0, 0, 3]))
    if kind == "add":
        name = books.new_pickup()
        opens, closes = books.hours[name]
        day.add(name, books.estimates[name], books.points[name], opens=opens, closes=closes)
    elif kind == "cancel" and pickup:
        pickup = pickup if told.to_depot else told.stop
        books.off.add(pickup)
        day.cancel(pickup, time=books.now)
    elif kind == "correct" and pickup and pickup not in books.left:
        books.estimates[pickup] = rng.randint(2, 14)
        day.correct(pickup, books.estimates[pickup])
    elif kind in ("retry", "drop") and not told.to_depot:
        books.now = time
        books.free[told.name] = told.stop, time
        if kind == "drop":
            books.off.add(told.stop)
            day.absent(told.name, drop=True, time=time)
        else:
            books.hours[told.stop] = time + 45, time + 200
            day.absent(told.name, retry=time + 45, until=time + 200, time=time)
    elif kind == "elsewhere" and pickup and pickup != told.stop:
        day.arrive(told.name, books.arrive(told.name, pickup, time), time, instead=pickup)
    elif kind == "withdraw" and len(books.vehicles) - len(books.out) > 1:
        books.out.add(told.name)
        day.withdraw(told.name, time=books.now)
    elif kind == "restore" and books.out:
        vehicle = books.out.pop()
        books.free[vehicle] = "depot", books.now + UNLOAD * bool(books.load[vehicle])
        books.load[vehicle] = 0
        day.restore(vehicle, time=books.now)
    elif kind == "spare":
        books.vehicles["hired"] = 15, books.now, 420
        books.free["hired"] = "depot", books.now
        day.spare("hired", capacity=15, time=books.now)
    else:
        day.arrive(told.name, books.arrive(told.name, told.stop, time), time, at=told.stop)
        return "arrive"
    return kind


@pytest.mark.parametrize("seed", range(3))
def test_a_day_with_every_kind_of_entry(start, cli, seed):
    books = Books(random.Random(seed))
    rows = [
        ",".join(map(str, [name, *books.points[name], books.estimates[name], *books.hours[name]]))
        for name in [books.new_pickup() for _ in range(14)]
    ]
    Path("fleet.csv").write_text("id,capacity,start,end\nsmall,12,0,300\nbig,25,30,420\n")
    rules = {"fleet": "fleet.csv", "unload": UNLOAD, "service": SERVICE, "variability": "high"}
    day = start(*rows, header="id,x,y,demand,opens,closes", start=None, **rules)
    books.check(day, day.instructions())

    kinds = ["add", "cancel", "correct", "retry", "drop", "elsewhere", "withdraw", "spare"]
    books.rng.shuffle(kinds)
    script = [*kinds, "restore", "add"]
    files = [day.path.read_bytes()]
    while under_way := [told for told in day.instructions() if told.stop]:
        day = Dispatcher(day.path)
        kind = script[0] if script and len(files) % 3 else "arrive"
        if enter(kind, books, day, min(under_way, key=lambda told: told.arrival)) != "arrive":
            script.pop(0)
        books.check(day, day.answer.instructions)
        files.append(day.path.read_bytes())
    assert not script

    summary = cli("dispatch", "summary", "--state", day.path, "--json").json
    assert {vehicle["vehicle"]: vehicle["collected"] for vehicle in summary["vehicles"]} == {
        vehicle: books.collected[vehicle] for vehicle in books.vehicles
    }
    assert {missed["id"]: missed["volume"] for missed in summary["missed"]} == {
        name: left for name, left in (books.estimates | books.left).items() if left
    }
    with Path(summary["history"]).open(encoding="utf-8-sig") as file:
        seen = {row["id"]: row for row in csv.DictReader(file) if row["actual"]}
    assert {name: (int(row["estimate"]), int(row["actual"])) for name, row in seen.items()} == {
        name: (books.estimates[name], found) for name, found in books.found.items()
    }

    for earlier in reversed(files[:-1]):
        day.undo()
        assert day.path.read_bytes() == earlier


def test_the_evening_by_hand_and_what_tomorrow_learns_from_it(start, cli):
    day = start("a,30,0,4,,08:30", "b,30,40,2", "far,900,0,5", header="id,x,y,demand,opens,closes")
    day.arrive(1, found=6, time="08:35")
    day.arrive(1, found=3)
    day.arrive(1, time="10:10")
    lines = [
        " ".join(line.split())
        for line in cli("dispatch", "summary", "--state", "day.json").out.splitlines()
    ]
    assert "1 2 9 08:00 10:10 2h10 2h00" in lines
    assert "far 5 Too far from the depot to be back within a shift." in lines
    assert "08:35 1 a 4 6 6" in lines
    assert "09:15~ 1 b 2 3 3" in lines

    (history,) = Path("runs/history").iterdir()
    fleet = "--vehicles", 1, "--capacity", 20, "--duration", 480
    imported = cli("import", history, *fleet)
    assert "fitted to 2 recorded demands" in imported.out + imported.err
    tomorrow = cli("plan", "pickups.csv", *fleet, "--history", "runs/history", "--effort", 0.05)
    assert "Expected volume 9 of 16.5" in tomorrow.out


def test_the_history_replaces_no_other_file(start, cli):
    start("a,30,0,4")
    for precious in (Path("pickups.csv"), Path("day.json")):
        before = precious.read_bytes()
        reply = cli("dispatch", "summary", "--state", "day.json", "--out", precious, code=2)
        assert "Name another file" in reply.err
        assert precious.read_bytes() == before
