"""The paper's own training for all its 5 million episodes, beside the fast preset. It resumes.

Both learn from scratch. The authors' days only score the two finished models.
"""

import csv
import shutil
from pathlib import Path
from typing import NamedTuple

from common import authors_workspace, describe, parser_with_data
from matplotlib.figure import Figure

from orbench import Workspace
from orbench.report import published

INSTANCE = "vcsd-moderate-q50"
VALIDATION = {"validations": 25, "validation_episodes": 4096}
# Updating after every 16 episodes makes as many updates as after each, in less time.
CHANGES = {"paper": {"round_episodes": 16}, "fast": {}}


class TrainingRun(NamedTuple):
    preset: str
    curve: Path
    kept_after_episodes: int
    served: float  # on the authors' days


def train_and_test(workspace: Workspace, preset: str, out: Path) -> TrainingRun:
    name = f"{preset}-preset"
    parameters = VALIDATION | CHANGES[preset]
    (model,) = workspace.train(
        INSTANCE, preset=preset, name=name, parameters=parameters, resume=True
    )
    (summary,) = workspace.solve("decqn", INSTANCE, scenarios=500, parameters={"model": name})
    print(describe(summary))
    curve = out / f"{preset}.csv"
    shutil.copyfile(workspace.root / "models" / f"{name}.csv", curve)
    return TrainingRun(preset, curve, model.training["kept_after_episodes"], summary.served)


def plot(runs: list[TrainingRun], path: Path) -> None:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for run in runs:
        with run.curve.open(newline="") as file:
            trained = [point for point in csv.DictReader(file) if float(point["episodes"])]
        (line,) = axes.plot(
            [float(point["episodes"]) for point in trained],
            [float(point["served"]) for point in trained],
            marker=".",
            label=f"{run.preset} preset, on validation days",
        )
        axes.plot(
            run.kept_after_episodes,
            run.served,
            "*",
            markersize=13,
            color=line.get_color(),
            markeredgecolor="black",
            label=f"its kept model, on the authors' days: {run.served:.1f}",
        )
    theirs = published.served(INSTANCE)["DecQN"]
    label = f"published, on the authors' days: {theirs}"
    axes.axhline(theirs, color="black", linestyle="--", linewidth=1, label=label)
    axes.set(xscale="log", xlabel="training episodes", ylabel="volume served", title=INSTANCE)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.set_defaults(workspace="runs/curves")
    parser.add_argument("--out", type=Path, default=Path("reports/training"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    workspace = authors_workspace(arguments.data, arguments.workspace)
    runs = [train_and_test(workspace, preset, arguments.out) for preset in CHANGES]
    plot(runs, arguments.out / "curves.png")


if __name__ == "__main__":
    main()
