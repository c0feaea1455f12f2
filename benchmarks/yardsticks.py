"""`replan` against outside yardsticks: PyVRP, proven optima and best known scores."""

import argparse
import csv
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import print_machine, run_benchmark, run_orbench, verdict
from made_days import SHIFT, made_day
from pyvrp_routes import pyvrp_routes

from orbench import Instance, Workspace
from orbench.core.policy import play
from orbench.core.problem import Problem
from orbench.solvers.routes.planning import Routes, RoutesPolicy, plan_routes

SIZES = (10, 25, 50, 100, 200)
_SHEET_SCENARIOS = 20_000


class ShareAndDriving(NamedTuple):
    share: float  # of the demand
    driving: float


def _drive(problem: Problem, routes: Routes, demands: np.ndarray) -> ShareAndDriving:
    played = play(problem, RoutesPolicy(problem, routes), demands, np.arange(len(demands)))
    return ShareAndDriving(played.served.sum() / demands.sum(), played.driving.mean())


def _test_demands(instance: Instance, scenarios: int) -> np.ndarray:
    return instance.case(0).demands(instance.problem(), range(scenarios))


def _gap(value: float, yardstick: float) -> float:
    return 100 * (value / yardstick - 1)


def _made_days(
    workspace: Workspace, arguments: argparse.Namespace, variability: str, fills: bool, **more: int
) -> list[Instance]:
    days = [
        made_day(size, windows, variability, fills, arguments.seed, **more)
        for size in arguments.sizes
        for windows in (False, True)
    ]
    for day in days:
        workspace.add(day)
    return days


def _against_pyvrp(workspace: Workspace, days: list[Instance], kind: str) -> None:
    """On these days `plan` and `solve` run the same search, so a sheet is the morning's plan."""
    gaps = []
    for day in days:
        problem = day.problem()
        theirs = _drive(problem, pyvrp_routes(problem), _test_demands(day, day.scenarios))
        ours = workspace.solve("replan", day.name, scenarios="all", jobs=1)[0]
        sheets = _gap(ours.days[0]["planned_driving"], theirs.driving)
        solved = _gap(ours.driving, theirs.driving)
        complete = ours.served >= ours.demand * (1 - 1e-9)
        gaps.append(max(sheets, solved) if complete else np.inf)
        print(
            f"{day.name:32} PyVRP {theirs.driving:7.1f}, sheets {sheets:+.2f}%, "
            f"solve {solved:+.2f}%, {ours.prepare_seconds:.1f} s to plan",
            flush=True,
        )
    measured = f"mean {np.mean(gaps):+.2f}%, worst {max(gaps):+.2f}%"
    verdict(f"all served within 2% of PyVRP's driving, {kind}", measured, max(gaps) <= 2)


def certain(workspace: Workspace, arguments: argparse.Namespace) -> None:
    days = _made_days(workspace, arguments, "none", True, scenarios=1)
    _against_pyvrp(workspace, days, "certain demands")


def roomy(workspace: Workspace, arguments: argparse.Namespace) -> None:
    days = _made_days(workspace, arguments, "moderate", False, scenarios=2)
    _against_pyvrp(workspace, days, "vehicles that never fill")


def filling(workspace: Workspace, arguments: argparse.Namespace) -> None:
    wins: dict[str, list[bool]] = {"sheets": [], "solve": []}
    for day in _made_days(workspace, arguments, "moderate", True, scenarios=arguments.scenarios):
        problem = day.problem()
        routes = pyvrp_routes(problem)
        many = _test_demands(day, _SHEET_SCENARIOS // 10)
        solved = workspace.solve("replan", day.name, scenarios="all", jobs=1)[0]
        pairs = {
            "sheets": (_drive(problem, plan_routes(problem), many), _drive(problem, routes, many)),
            "solve": (
                ShareAndDriving(solved.served / solved.demand, solved.driving),
                _drive(problem, routes, many[: day.scenarios]),
            ),
        }
        for how, (ours, theirs) in pairs.items():
            wins[how].append(ours.driving < theirs.driving and ours.share >= theirs.share - 1e-9)
            print(
                f"{day.name:32} {how:6} drives {_gap(ours.driving, theirs.driving):+6.2f}%, serves "
                f"{ours.share:.3%} against {theirs.share:.3%}",
                flush=True,
            )
    for how, won in wins.items():
        target = f"less driving than PyVRP's routes and no less volume, {how}"
        verdict(target, f"{sum(won)} of {len(won)} days", all(won))


def _table(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def classical(workspace: Workspace, arguments: argparse.Namespace) -> None:
    """Re-planning is measured against the sheets on the same scenarios, which cancels most luck."""
    gaps: dict[str, list[float]] = {"sheets": [], "solve": []}
    folder = arguments.data / "classic"
    for row in _table(folder / "optima.csv"):
        name = row["instance"]
        optimum = float(row["expected_distance"])
        rules = {"duration": "none", "variability": "poisson", "rounding": "none", "vehicles": 1}
        workspace.import_file(folder / f"{name}.vrp", name=name, **rules)
        instance = workspace.instances(name)[0]
        problem = instance.problem()
        routes = plan_routes(problem)
        demands = _test_demands(instance, _SHEET_SCENARIOS)
        sheets = _drive(problem, routes, demands).driving
        solved = workspace.solve("replan", name, scenarios=arguments.classical_scenarios, jobs=1)[0]
        luck = _drive(problem, routes, demands[: solved.episodes]).driving - sheets
        gaps["sheets"].append(_gap(sheets, optimum))
        gaps["solve"].append(_gap(solved.driving - luck, optimum))
        print(
            f"{name:10} best fixed {optimum:7.2f}, sheets {gaps['sheets'][-1]:+.2f}%, solve "
            f"{gaps['solve'][-1]:+.2f}% ({_gap(solved.driving, optimum):+.2f}% uncorrected)",
            flush=True,
        )
    for how, found in gaps.items():
        mean = np.mean(found)
        worst = max(found)
        verdict(f"0.5% below the best fixed routes, {how}", f"mean {mean:+.2f}%", mean <= -0.5)
        verdict(f"none more than 1% above, {how}", f"worst {worst:+.2f}%", worst <= 1)


def orienteering(workspace: Workspace, arguments: argparse.Namespace) -> None:
    gaps = []
    seconds = []
    folder = arguments.data / "orienteering"
    for row in _table(folder / "best.csv"):
        name = f"{row['instance']}-{row['vehicles']}"
        rules = {"windows": True, "rounding": "dimacs", "variability": "none"}
        path = folder / f"{row['instance']}.txt"
        workspace.import_file(path, name=name, vehicles=int(row["vehicles"]), **rules)
        ours = workspace.solve("replan", name, scenarios=1, jobs=1)[0]
        gaps.append(_gap(ours.served, float(row["best"])))
        seconds.append(ours.seconds)
        planned = ours.days[0]["planned"]
        print(f"{name:8} best {row['best']}, sheets {planned:g}, solve {ours.served:g}", flush=True)
    measured = f"mean {np.mean(gaps):+.2f}%, worst {min(gaps):+.2f}%"
    verdict("within 0.5% of the best known scores on average", measured, np.mean(gaps) >= -0.5)
    verdict("at most 30 CPU s each", f"slowest {max(seconds):.1f}", max(seconds) <= 30)


def _children_cpu() -> float:
    return os.times().children_user + os.times().children_system


def large(workspace: Workspace, arguments: argparse.Namespace) -> None:
    """`orbench plan` on a table, in a process of its own."""
    seconds = {}
    memory = {}
    for size in (10, 100, 1000):  # the first only makes sure that the code is compiled
        instance = made_day(size, False, "moderate", True, arguments.seed)
        day = instance.days[0]
        table = workspace.root / f"large-{size}.csv"
        table.parent.mkdir(parents=True, exist_ok=True)
        rows = zip(day.ids, *day.coordinates.T, day.expected_demand, day.service_time, strict=True)
        with table.open("w", newline="") as file:
            csv.writer(file).writerows([("id", "x", "y", "demand", "service"), *rows])
        fleet = "--vehicles", instance.vehicles, "--capacity", 100, "--duration", SHIFT
        started = _children_cpu()
        memory[size] = run_orbench("plan", table, *fleet, "--out", table.with_suffix("")).mebibytes
        seconds[size] = _children_cpu() - started
    verdict("1,000 customers in 30 CPU s", f"{seconds[1000]:.1f}", seconds[1000] <= 30)
    verdict("and in 1 GB", f"{memory[1000]:.0f} MiB", memory[1000] < 953)
    growth = seconds[1000] / seconds[100]
    verdict("at most 12 times as long as 100", f"{seconds[100]:.1f} s for 100", growth <= 12)


def main() -> None:
    parts = {
        part.__name__: part for part in (certain, roomy, filling, classical, orienteering, large)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder with classic/ and orienteering/")
    parser.add_argument("--workspace", default="runs/yardsticks", help="a rerun resumes from it")
    parser.add_argument("--part", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES, help="of the made-up days")
    parser.add_argument("--seed", type=int, default=1, help="of the made-up days")
    parser.add_argument("--scenarios", type=int, default=20, help="where vehicles fill up")
    parser.add_argument("--classical-scenarios", type=int, default=200)
    arguments = parser.parse_args()
    if arguments.data is None and {"classical", "orienteering"} & set(arguments.part):
        parser.error("the parts classical and orienteering need --data")
    print_machine()
    for name in arguments.part:
        parts[name](Workspace(arguments.workspace), arguments)


if __name__ == "__main__":
    run_benchmark(main)
