"""A training run from start to end: learn, validate, keep the best, save."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import torch

from orbench.core.instance import Instance
from orbench.core.randomness import Stream, stream_key
from orbench.instances.families import setting_of
from orbench.solvers.decqn.design import Design
from orbench.solvers.decqn.model import SUFFIX, Model, read_model, write_model
from orbench.solvers.decqn.training.checkpoint import (
    History,
    read_history,
    restore,
    write_checkpoint,
)
from orbench.solvers.decqn.training.curve import plot_curve, write_curve
from orbench.solvers.decqn.training.days import DaySource, days_like, design_for, seen_days
from orbench.solvers.decqn.training.learner import Learner
from orbench.solvers.decqn.training.mix import MOST_VEHICLES, mixed_day
from orbench.solvers.decqn.training.pool import EPISODES, SAMPLE_DAYS, DayPool
from orbench.solvers.decqn.training.settings import TrainingSettings
from orbench.solvers.decqn.training.validation import Validation
from orbench.solvers.decqn.training.warm_start import adapt
from orbench.support.errors import InputError
from orbench.support.files import file_stem, set_aside
from orbench.support.machine import describe_machine
from orbench.support.progress import notify, progress_bar

_FILES = (SUFFIX, ".csv", ".png", ".checkpoint")
_SECONDS_PER_CHECKPOINT = 60
_SAMPLE_SIZE = 64  # days that set the scales of a network


@dataclass(frozen=True)
class Assignment:
    """One model to train."""

    name: str
    instances: Sequence[Instance]  # none for the universal mix
    settings: TrainingSettings
    folder: Path
    warm_start: Model | None = None
    command: str = ""

    def path(self, suffix: str) -> Path:
        return self.folder / f"{file_stem(self.name)}{suffix}"


def train(task: Assignment, *, resume: bool = False, device: str = "cpu") -> Model:
    """Trains a model into the task's folder, and returns the weights that validated best."""
    _prepare_torch(device)
    checkpoint = task.path(".checkpoint")
    resuming = resume and checkpoint.exists()
    if resume and not resuming and task.path(SUFFIX).exists():
        notify(f"{task.name} is already trained. Leave out --resume to train it again.")
        return read_model(task.path(SUFFIX))
    history = _resumed_history(task) if resuming else _new_history(task)
    settings = TrainingSettings(**history.origin["settings"])

    draw = days_like(task.instances) if task.instances else mixed_day
    sample = [
        draw(stream_key(settings.seed, Stream.TRAINING, SAMPLE_DAYS, day)).problem
        for day in range(_SAMPLE_SIZE)
    ]
    design = design_for(settings, sample)
    start = None
    if resuming:
        design = Design(**history.origin["design"])
    elif task.warm_start:
        design, start = adapt(task.warm_start, design)
    history.origin["design"] = asdict(design)
    seen_before = history.origin.get("seen_days", ())
    history.origin["seen_days"] = sorted({*seen_before, *seen_days(task.instances)})
    vehicles = max((instance.vehicles for instance in task.instances), default=MOST_VEHICLES)
    learner = Learner(design, settings, vehicles, device, start)
    if resuming:
        restore(checkpoint, learner)
    elif place := set_aside(map(task.path, _FILES), task.folder / "replaced", file_stem(task.name)):
        notify(f"The earlier model {task.name} is now in {place}.")

    _learn(task, learner, draw, history)

    model = read_model(task.path(SUFFIX))
    spent = {"episodes": learner.episodes, "cpu_seconds": round(history.cpu_seconds, 1)}
    model = replace(model, training=model.training | spent)
    write_model(model, task.path(SUFFIX))
    plot_curve(task.path(".png"), history.comparable_curve, task.name)
    checkpoint.unlink(missing_ok=True)
    return model


def _learn(task: Assignment, learner: Learner, draw: DaySource, history: History) -> None:
    settings = learner.settings
    pool = DayPool(draw, learner.design, settings)
    validation = Validation(draw, learner.design, settings)

    def progress() -> float:
        by_episodes = learner.episodes / settings.episodes if settings.episodes else 0.0
        by_clock = history.wall_seconds / (60 * settings.minutes) if settings.minutes else 0.0
        return min(max(by_episodes, by_clock), 1.0)

    def validate() -> None:
        _keep_if_best(task, learner, history, *validation.score(learner.weights()))

    with progress_bar(1.0) as show:
        show(progress(), f"{task.name}: compiling")
        if not history.comparable_curve:
            validate()
            write_checkpoint(task.path(".checkpoint"), learner, history)
        learner.warm_up(pool.day(0))
        saved = time.monotonic()
        while progress() < 1:
            wall = time.monotonic()
            cpu = time.process_time()
            before = progress()
            episodes = min(
                settings.round_episodes, (settings.episodes or np.iinfo(int).max) - learner.episodes
            )
            learner.learn(
                pool.for_round(learner.episodes, episodes),
                episodes,
                stream_key(settings.seed, Stream.TRAINING, EPISODES, history.rounds),
                before,
            )
            history.rounds += 1
            history.wall_seconds += time.monotonic() - wall
            history.cpu_seconds += time.process_time() - cpu
            due = int(progress() * settings.validations) > int(before * settings.validations)
            if due:
                validate()
            if due or time.monotonic() - saved > _SECONDS_PER_CHECKPOINT:
                write_checkpoint(task.path(".checkpoint"), learner, history)
                saved = time.monotonic()
            served = history.curve[-1]["served"]
            show(progress(), f"{task.name}: {learner.episodes:,} episodes, serves {served:.1f}")


def _keep_if_best(
    task: Assignment, learner: Learner, history: History, served: float, share: float
) -> None:
    weights = learner.weights()
    sound = all(np.isfinite(value).all() for value in weights.values())
    if sound and all(share >= point["share"] for point in history.comparable_curve):
        paper_network = learner.design.network == "paper"
        fits = tuple(
            dict.fromkeys(setting_of(instance) for instance in task.instances if paper_network)
        )
        record = {key: value for key, value in history.origin.items() if key != "design"}
        record |= {"episodes": learner.episodes, "cpu_seconds": round(history.cpu_seconds, 1)}
        record |= {"kept_after_episodes": learner.episodes, "validation_served": round(served, 2)}
        write_model(Model(learner.design, weights, fits, record), task.path(SUFFIX))
    point = {"episodes": learner.episodes, "cpu_seconds": round(history.cpu_seconds, 1)}
    history.curve.append(point | {"served": served, "share": share})
    write_curve(task.path(".csv"), history.curve)


def _new_history(task: Assignment) -> History:
    start = task.warm_start
    origin = {
        "settings": asdict(task.settings),
        "seed": task.settings.seed,
        "command": task.command,
    }
    origin |= {
        "instances": [instance.name for instance in task.instances],
        "machine": describe_machine(),
    }
    return History(
        origin
        | {"warm_start": start and {"name": Path(start.name).stem, "training": start.training}}
    )


def _resumed_history(task: Assignment) -> History:
    history = read_history(task.path(".checkpoint"))
    if TrainingSettings(**history.origin["settings"]) != task.settings:
        command = history.origin["command"]
        notify(f"{task.name} goes on with the settings that it started with: {command}")
    return history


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
