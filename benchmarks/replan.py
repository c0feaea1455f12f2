"""`replan` on generated instances: what re-planning adds, how it scales, and what effort buys."""

import argparse
from pathlib import Path

from common import describe, paired_gain, print_machine, run_benchmark, run_orbench, verdict
from matplotlib.figure import Figure

from orbench import Workspace
from orbench.report.drawing import colour, image_bytes, styled

EFFORTS = (0.01, 0.03, 0.1, 0.3, 1.0)


def replanning(workspace: Workspace, arguments: argparse.Namespace) -> None:
    """Plans that are driven as they are, against re-planning."""
    instances = workspace.generate("vrpsd", ["vrpsd-short-q50-*", "vrpsd-medium-q25-*"])
    names = [instance.name for instance in instances]
    labels = []
    for replanning in (True, False):
        parameters = {"effort": arguments.effort, "replanning": replanning}
        summaries = workspace.solve(
            "replan", names, scenarios=100, parameters=parameters, jobs=arguments.jobs
        )
        labels.append(summaries[0].label)
    gains = [paired_gain(workspace, name, *labels) for name in names]
    verdict(
        "re-planning is never significantly worse",
        f"{len(gains)} instances",
        all(gain + half >= 0 for gain, half in gains),
    )


def tenfold(workspace: Workspace, arguments: argparse.Namespace) -> None:
    usual = workspace.generate("vcsd", "vcsd-very-high-q50")[0].name
    large = workspace.generate("vcsd", "vcsd-very-high-q50", days=10, customers=830, vehicles=110)[
        0
    ].name
    size = "--days", 2, "--scenarios", 2, "--jobs", 1, "--workspace", workspace.root
    cost = run_orbench(
        "solve", "--solver", "replan", "--instance", usual, "--instance", large, *size
    )
    ratio, small, big = workspace.solve("ratio", large, days=2, scenarios=2) + workspace.solve(
        "replan", [usual, large], days=2, scenarios=2
    )
    print(*map(describe, (ratio, small, big)), sep="\n")
    gain, _ = paired_gain(workspace, large, "replan", "ratio")
    verdict("above ratio at 830 customers", f"{gain:+.1f}%", gain > 0)
    verdict("under 1 GB, if not resumed", f"{cost.mebibytes:.0f} MiB", cost.mebibytes < 953)
    growth = big.prepare_seconds / small.prepare_seconds
    verdict("at most 15 times as long to plan", f"{growth:.1f} times", growth <= 15)


def curve(workspace: Workspace, arguments: argparse.Namespace) -> None:
    names = [
        instance.name
        for instance in workspace.generate("vcsd", ["vcsd-very-high-q25", "vcsd-very-high-q50"])
    ]
    size = {"days": 10, "scenarios": 2, "jobs": arguments.jobs}
    with styled():
        figure = Figure(figsize=(7, 2.8), layout="constrained")
        for axes, name in zip(figure.subplots(1, 2), names, strict=True):
            runs = [
                workspace.solve("replan", name, parameters={"effort": effort}, **size)[0]
                for effort in EFFORTS
            ]
            print(*map(describe, runs), sep="\n")
            seconds = [
                run.prepare_seconds / size["days"] + run.play_seconds / run.episodes for run in runs
            ]
            axes.plot(seconds, [run.served for run in runs], "o-", color=colour(0), label="replan")
            for effort, at, run in zip(EFFORTS, seconds, runs, strict=True):
                axes.annotate(
                    f"{effort:g}", (at, run.served), xytext=(3, -9), textcoords="offset points"
                )
            axes.axhline(
                workspace.solve("ratio", name, **size)[0].served,
                color=colour(1),
                ls="--",
                label="ratio",
            )
            axes.set(
                title=name,
                xscale="log",
                xlabel="CPU seconds to plan and play a day",
                ylabel="served",
            )
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
            axes.legend(loc="center right")
        arguments.picture.write_bytes(image_bytes(figure, "png"))


def main() -> None:
    parts = {part.__name__: part for part in (replanning, tenfold, curve)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workspace", default="runs/replan")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--part", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--effort", type=float, default=1.0, help="for the part on re-planning")
    parser.add_argument("--picture", type=Path, default=Path("runs/replan-effort.png"))
    arguments = parser.parse_args()
    print_machine()
    for name in arguments.part:
        parts[name](Workspace(arguments.workspace), arguments)


if __name__ == "__main__":
    run_benchmark(main)
