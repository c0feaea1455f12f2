"""A training run from start to end: learn, validate, keep the best, save."""

import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch

from orbench.instances.families import setting_of
from orbench.solvers.decqn.design import Design
from orbench.solvers.decqn.model import SUFFIX, Model, read_model, write_model
from orbench.solvers.decqn.training.checkpoint import (
    Curve,
    History,
    read_history,
    restore,
    write_checkpoint,
)
from orbench.solvers.decqn.training.days import (
    MOST_VEHICLES,
    DayPool,
    ValidationDays,
    design_for,
    sample_days,
    seen_days,
)
from orbench.solvers.decqn.training.learner import Learner
from orbench.solvers.decqn.training.q_network import adapt
from orbench.solvers.decqn.training.runs import TrainingRun
from orbench.solvers.decqn.training.settings import TrainingSettings
from orbench.support.errors import InputError
from orbench.support.files import atomic_file, file_stem, set_aside, write_atomically
from orbench.support.machine import describe_machine
from orbench.support.progress import notify, progress_bar

_CHECKPOINT = ".checkpoint"
_FILES = (SUFFIX, ".csv", ".png", _CHECKPOINT)
_SECONDS_PER_CHECKPOINT = 60


def train(run: TrainingRun, *, resume: bool = False, device: str = "cpu") -> Model:
    """Trains a model into the run's folder, and returns the weights that validated best."""
    _prepare_torch(device)
    if resume and run.path(_CHECKPOINT).exists():
        learner, history = _resume(run, device)
    elif resume and run.path(SUFFIX).exists():
        notify(f"{run.name} is already trained. Leave out --resume to train it again.")
        return read_model(run.path(SUFFIX))
    else:
        learner, history = _start(run, device)
    seen = {*history.origin.get("seen_days", ()), *seen_days(run.instances)}
    history.origin["seen_days"] = sorted(seen)

    _learn(run, learner, history)

    model = read_model(run.path(SUFFIX))
    whole_run = _spent(learner, history) | {"seen_days": history.origin["seen_days"]}
    model = replace(model, training=model.training | whole_run)
    write_model(model, run.path(SUFFIX))
    _plot_curve(run.path(".png"), history.comparable_curve, run.name)
    run.path(_CHECKPOINT).unlink(missing_ok=True)
    return model


def _start(run: TrainingRun, device: str) -> tuple[Learner, History]:
    design = design_for(run.settings, sample_days(run.instances, run.settings.seed))
    weights = None
    origin = {
        "settings": asdict(run.settings),
        "seed": run.settings.seed,
        "command": run.command,
        "replication_of": run.replication_of,
        "instances": [instance.name for instance in run.instances],
        "machine": describe_machine(),
        "warm_start": None,
    }
    if start := run.warm_start:
        design, weights = adapt(start, design)
        origin["warm_start"] = {"name": Path(start.name).stem, "training": start.training}
        origin["seen_days"] = sorted(start.seen_days)
    learner = Learner(design, run.settings, _most_vehicles(run), device, weights)
    if place := set_aside(map(run.path, _FILES), run.folder / "replaced", file_stem(run.name)):
        notify(f"The earlier model {run.name} is now in {place}.")
    return learner, History(origin | {"design": asdict(design)})


def _resume(run: TrainingRun, device: str) -> tuple[Learner, History]:
    history = read_history(run.path(_CHECKPOINT))
    settings = TrainingSettings(**history.origin["settings"])
    if settings != run.settings:
        command = history.origin["command"]
        notify(f"{run.name} goes on with the settings that it started with: {command}")
    design = Design(**history.origin["design"])
    if design.network == "paper" and {each.vehicles for each in run.instances} != {design.vehicles}:
        raise InputError(
            f"The checkpoint of {run.name} is for {design.vehicles} vehicles. "
            "Give the instances that it started with, or train without --resume."
        )
    learner = Learner(design, settings, _most_vehicles(run), device, start=None)
    restore(run.path(_CHECKPOINT), learner)
    return learner, history


def _learn(run: TrainingRun, learner: Learner, history: History) -> None:
    settings = learner.settings
    pool = DayPool(run.instances, learner.design, settings)
    validation = ValidationDays(run.instances, learner.design, settings)
    with progress_bar(1.0) as show:
        progress = _progress(learner, history)
        show(progress, f"{run.name}: compiling")
        if not history.comparable_curve:
            _validate(run, learner, history, validation)
            write_checkpoint(run.path(_CHECKPOINT), learner, history)
        learner.warm_up(pool.day(0))
        saved = time.monotonic()
        while progress < 1:
            wall = time.monotonic()
            cpu = time.process_time()
            episodes = settings.round_episodes
            if settings.episodes:
                episodes = min(episodes, settings.episodes - learner.episodes)
            days = pool.for_round(learner.episodes, episodes)
            learner.learn(days, episodes, pool.episode_key(history.rounds), progress)
            history.rounds += 1
            history.wall_seconds += time.monotonic() - wall
            history.cpu_seconds += time.process_time() - cpu

            validations_before = int(progress * settings.validations)
            progress = _progress(learner, history)
            is_due = int(progress * settings.validations) > validations_before
            if is_due:
                _validate(run, learner, history, validation)
            if is_due or time.monotonic() - saved > _SECONDS_PER_CHECKPOINT:
                write_checkpoint(run.path(_CHECKPOINT), learner, history)
                saved = time.monotonic()
            served = history.curve[-1]["served"]
            show(progress, f"{run.name}: {learner.episodes:,} episodes, serves {served:.1f}")


def _validate(
    run: TrainingRun, learner: Learner, history: History, validation: ValidationDays
) -> None:
    """Adds a point to the learning curve, and writes the model if none has scored higher."""
    weights = learner.weights()
    served, share = validation.score(weights)
    spent = _spent(learner, history)
    is_finite = all(np.isfinite(value).all() for value in weights.values())
    if is_finite and all(share >= point["share"] for point in history.comparable_curve):
        fitted = run.instances if learner.design.network == "paper" else ()
        fits = tuple(dict.fromkeys(map(setting_of, fitted)))
        record = {key: value for key, value in history.origin.items() if key != "design"} | spent
        record |= {"kept_after_episodes": learner.episodes, "validation_served": round(served, 2)}
        write_model(Model(learner.design, weights, fits, record), run.path(SUFFIX))
    history.curve.append(spent | {"served": served, "share": share})
    _write_curve(run.path(".csv"), history.curve)


def _progress(learner: Learner, history: History) -> float:
    """The share of the run that is done, by episodes or by the clock."""
    settings = learner.settings
    by_episodes = learner.episodes / settings.episodes if settings.episodes else 0.0
    by_clock = history.wall_seconds / (60 * settings.minutes) if settings.minutes else 0.0
    return min(max(by_episodes, by_clock), 1.0)


def _spent(learner: Learner, history: History) -> dict[str, float]:
    return {"episodes": learner.episodes, "cpu_seconds": round(history.cpu_seconds, 1)}


def _most_vehicles(run: TrainingRun) -> int:
    return max((instance.vehicles for instance in run.instances), default=MOST_VEHICLES)


def _write_curve(path: Path, curve: Curve) -> None:
    header = ",".join(curve[0])
    rows = [",".join(f"{value:.8g}" for value in point.values()) for point in curve]
    write_atomically(path, "\n".join([header, *rows]) + "\n")


def _plot_curve(path: Path, curve: Curve, title: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.5), layout="constrained")
    axes = figure.subplots()
    best = max(curve, key=lambda point: point["share"])
    episodes = [point["episodes"] for point in curve]
    axes.plot(episodes, [point["served"] for point in curve], marker=".")
    axes.plot(best["episodes"], best["served"], "*", markersize=12, label="kept")
    axes.set(xlabel="training episodes", ylabel="served on validation scenarios")
    axes.set_title(title, parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    with atomic_file(path) as file:
        figure.savefig(file, format="png", dpi=130)


def _prepare_torch(device: str) -> None:
    # The matrices are too small for threads to help, and subnormal numbers slow every product.
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError):
        raise InputError(
            f"torch cannot use the device {device!r}. Leave out --device, or install torch for it."
        ) from None
