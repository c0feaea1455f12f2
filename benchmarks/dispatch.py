"""How long a dispatcher waits, and what a live day collects. Wall times need an idle machine."""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from common import print_machine, run_benchmark, run_orbench, verdict
from scipy import stats

from orbench import Dispatcher, Workspace
from orbench.core.policy import play
from orbench.solvers.routes.planning import RoutesPolicy, plan_routes

CUSTOMERS = 100
# Three short shifts reach two thirds of the volume, and five long ones all of it.
FLEETS = {"short of time": (3, 240), "time to spare": (5, 480)}
REPEATS = 3


def write_table(folder: Path) -> Path:
    rng = np.random.default_rng(0)
    rows = [
        f"p{number},{rng.integers(100)},{rng.integers(100)},{rng.integers(2, 15)}"
        for number in range(CUSTOMERS)
    ]
    table = folder / "pickups.csv"
    table.write_text("\n".join(["id,x,y,demand", "depot,50,50,0", *rows]))
    return table


def drive(day: Dispatcher, demands: np.ndarray, arrivals: float = np.inf) -> tuple[int, int]:
    """Enters arrivals in order. Returns how many, and how many changed another vehicle's stops."""
    ids = day.instance.days[0].ids
    seen = {ids[0]}
    made = disturbing = 0
    while made < arrivals and (sent := [told for told in day.instructions() if told.stop]):
        told = min(sent, key=lambda told: told.arrival)
        day.arrive(told.vehicle, None if told.stop in seen else demands[ids.index(told.stop)])
        seen.add(told.stop)
        after = day.instructions()
        others = [each for each in sent if each is not told]
        disturbing += any(after[each.vehicle - 1].then != each.then for each in others)
        made += 1
    return made, disturbing


def timed(*arguments: object) -> tuple[float, float]:
    """The seconds that a command takes by the clock, and of CPU time."""
    before = os.times()
    seconds = run_orbench(*arguments).seconds
    after = os.times()
    user = after.children_user - before.children_user
    return seconds, user + after.children_system - before.children_system


def waiting(folder: Path) -> None:
    table = write_table(folder)
    for name, (vehicles, duration) in FLEETS.items():
        fleet = "--vehicles", vehicles, "--capacity", 50, "--duration", duration
        where = "--workspace", folder
        run_orbench("dispatch", "start", table, *fleet, *where, "--force")
        seconds, cpu = timed("plan", table, *fleet, *where)
        verdict(f"{name}: a plan in 10 s", f"{seconds:.1f} s, CPU {cpu:.1f}", seconds < 10)
        day = Dispatcher(folder / "dispatch.json")
        for arrivals in (0, 50):
            drive(day, day.instance.problem().expected_demand, arrivals)
            times = time_commands(day)
            each = (f"{key} {wall:.2f} s, CPU {cpu:.2f}" for key, (wall, cpu) in times.items())
            verdict(
                f"{name}, after {arrivals} arrivals: any entry in 1 s",
                "; ".join(each),
                all(wall < 1 for wall, _ in times.values()),
            )


def time_commands(day: Dispatcher) -> dict[str, np.ndarray]:
    """The median time of each command, start-up included. Each meets the same day."""
    told = next(told for told in day.instructions() if told.stop and not told.to_depot)
    commands = [
        ("arrive", told.vehicle, "--found", 5),
        ("absent", told.vehicle, "--drop"),
        ("add", "new", "--at", "40,60", "--estimate", 9),
        ("correct", told.stop, "--estimate", 20),
        ("cancel", told.stop),
        ("withdraw", told.vehicle),
        ("spare",),
        ("status",),
        ("sheets",),
    ]
    stored = day.path.read_bytes()
    times = {}
    for command in commands:
        seconds = []
        for _ in range(REPEATS):
            seconds.append(timed("dispatch", *command, "--workspace", day.path.parent))
            day.path.write_bytes(stored)
        times[command[0]] = np.median(seconds, axis=0)
    return times


def volume(folder: Path, days: int = 6) -> None:
    table = write_table(folder)
    for name, (vehicles, duration) in FLEETS.items():
        fleet = {"vehicles": vehicles, "capacity": 50, "duration": duration}
        instance = Workspace(folder).import_file(table, force=True, **fleet).instance
        problem = instance.problem()
        demands = instance.case(0).demands(problem, range(days))
        printed = play(
            problem, RoutesPolicy(problem, plan_routes(problem)), demands, np.arange(days)
        )
        path = folder / "dispatch.json"
        morning = Dispatcher.start(instance, path, force=True).path.read_bytes()
        live = []
        for actual in demands:
            path.write_bytes(morning)
            day = Dispatcher(path)
            counts = drive(day, actual)
            driving = sum(shift.driving for shift in day.summary().vehicles)
            live.append((day.collected, driving, *counts))
        collected, driving, entries, disturbing = np.array(live).T
        gain = collected - printed.served
        half_width = stats.t.ppf(0.975, days - 1) * gain.std(ddof=1) / np.sqrt(days)
        verdict(
            f"{name}: a live day collects no less than its printed sheets",
            f"{collected.mean():.1f} against {printed.served.mean():.1f}, "
            f"paired ± {half_width:.1f}; "
            f"driving {driving.mean():.0f} against {printed.driving.mean():.0f}; "
            f"{disturbing.sum() / entries.sum():.0%} of arrivals change another vehicle's stops",
            gain.mean() + half_width > -1e-9,
        )


def main() -> None:
    parts = {part.__name__: part for part in (waiting, volume)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", choices=list(parts), default=list(parts))
    chosen = parser.parse_args().part
    print_machine()
    for name in chosen:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    run_benchmark(main)
