"""Training from scratch, on `vcsd-moderate-q50`."""

import csv
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from benchmarks.authors import AUTHORS, authors_workspace
from benchmarks.commands import run_orbench
from benchmarks.gaps import describe, gaps_to_published
from benchmarks.suite import GIGABYTE, Context, Figures, Target, benchmark
from orbench import Workspace
from orbench.instances.families import benchmarks

_INSTANCE = "vcsd-moderate-q50"
_TINY_RUN = {"episodes": 64, "validations": 1, "validation_episodes": 16}
# Updating after every 16 episodes makes as many updates as after each, in less time.
_PRESETS: dict[str, dict[str, Any]] = {"paper": {"round_episodes": 16}, "fast": {}}
# Each undoes one difference between the fast preset and the paper's.
_ABLATIONS: dict[str, dict[str, Any]] = {
    "fast preset": {},
    "Adam": {"optimiser": "adam"},
    "no tied weights": {"tied_targets": False},
    "no value stream": {"value_stream": False},
    "one-step targets": {"trace_decay": 0},
    "epsilon-greedy": {
        "temperature_start": 0,
        "temperature_end": 0,
        "epsilon_start": 1,
        "epsilon_end": 0.1,
        "exploration_decay": 0.2,
    },
    "vehicles by number": {"vehicle_order": "fixed"},
    "realised reward": {"reward": "realised"},
    "forced moves kept": {"skip_forced": False},
    "discount 0.999, Huber delta 5": {"discount": 0.999, "huber_delta": 5},
    "the paper's replay": {
        "batch_size": 128,
        "replay_size": 100_000,
        "replay_ratio": 6.4,
        "target_episodes": 1000,
    },
    "the paper's learning rates": {
        "learning_rate_start": 1e-3,
        "learning_rate_end": 1e-4,
        "learning_rate_decay": 0.4,
        "action_step": 1,
    },
}


class Curve(NamedTuple):
    preset: str
    file: Path
    kept_after_episodes: int
    served: float  # on the authors' days


def _with_authors_days(context: Context, workspace: Workspace) -> Workspace:
    """Apart from the authors' workspace, whose report should not list these models."""
    workspace.add(*authors_workspace(context).instances(_INSTANCE))
    return workspace


@benchmark(
    cost="16 minutes",
    data=AUTHORS,
    extras=["train"],
    gap=Target("Least gap to published DecQN", "at least", -0.5, "%"),
    memory=Target("Peak memory", "at most", 2 * GIGABYTE, " MiB"),
)
def training_five_minutes(context: Context) -> Figures:
    """What five minutes of training serve on the authors' days, with the seeds 1 to 3."""
    test = _with_authors_days(context, Workspace(context.scratch / "test"))
    gaps = []
    memory = []
    for seed in context.some((1, 2, 3)):
        name = f"seed-{seed}"
        options = ["--instance", _INSTANCE, "--seed", seed, "--name", name]
        options += ["--minutes", context.size(5, tiny=0.005), "--workspace", context.scratch]
        memory.append(run_orbench("train", *options).mebibytes)
        model = context.scratch / "models" / f"{name}.safetensors"
        summaries = context.solve(test, "decqn", scenarios=100, model=model)
        gaps.append(gaps_to_published(test, summaries, "DecQN").mean)
    return {"gap": min(gaps), "memory": max(memory)}


@benchmark(cost="10 minutes", extras=["train"])
def training_ablations(context: Context) -> Figures:
    """What each departure from the paper is worth on validation, after 20,000 episodes."""
    trials = [(name, "fast", changes) for name, changes in _ABLATIONS.items()]
    trials.append(("paper preset", "paper", {}))
    size = {"episodes": 20_000, "validations": 1, "validation_episodes": 2048}
    for name, preset, changes in trials:
        parameters = changes | context.size(size, tiny=_TINY_RUN)
        runs = []
        for seed in context.some((0, 1)):
            (model,) = Workspace(context.scratch / str(seed)).train(
                _INSTANCE, seed=seed, preset=preset, parameters=parameters, name=name
            )
            runs.append(model.training)
        served = " and ".join(f"{run['validation_served']:.1f}" for run in runs)
        seconds = fmean(run["cpu_seconds"] for run in runs)
        print(f"{name:32} {served} in {seconds:.0f} CPU s", flush=True)
    return {}


@benchmark(cost="3 hours", data=AUTHORS, extras=["train"])
def training_curves(context: Context) -> Figures:
    """The paper's own training for all its 5 million episodes, beside the fast preset. It writes
    the files of `reports/training/` to its workspace."""
    workspace = _with_authors_days(context, context.workspace)
    size = context.size({"validations": 25, "validation_episodes": 4096}, tiny=_TINY_RUN)
    curves = []
    for preset, changes in _PRESETS.items():
        (model,) = workspace.train(
            _INSTANCE, preset=preset, name=preset, parameters=size | changes, resume=True
        )
        (summary,) = context.solve(workspace, "decqn", model=preset)
        print(f"{describe(summary)}, trained in {model.training['cpu_seconds']:.0f} CPU s")
        file = workspace.root / "models" / f"{preset}.csv"
        curves.append(Curve(preset, file, model.training["kept_after_episodes"], summary.served))
    picture = workspace.root / "curves.png"
    _plot(curves, picture)
    print("Wrote", picture, *(curve.file for curve in curves))
    return {}


def _plot(curves: list[Curve], path: Path) -> None:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for curve in curves:
        with curve.file.open(newline="") as file:
            trained = [point for point in csv.DictReader(file) if float(point["episodes"])]
        (line,) = axes.plot(
            [float(point["episodes"]) for point in trained],
            [float(point["served"]) for point in trained],
            marker=".",
            label=f"{curve.preset} preset, on validation days",
        )
        axes.plot(
            curve.kept_after_episodes,
            curve.served,
            "*",
            markersize=13,
            color=line.get_color(),
            markeredgecolor="black",
            label=f"its kept model, on the authors' days: {curve.served:.1f}",
        )
    theirs = benchmarks()[_INSTANCE].published["DecQN"].served
    label = f"published, on the authors' days: {theirs}"
    axes.axhline(theirs, color="black", linestyle="--", linewidth=1, label=label)
    axes.set(xscale="log", xlabel="training episodes", ylabel="volume served", title=_INSTANCE)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    figure.savefig(path, dpi=130)
