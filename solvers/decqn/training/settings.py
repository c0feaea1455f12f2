"""Everything that steers a training run, and the two presets."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from orbench.core.parameters import changed, fill, parameter
from orbench.solvers.decqn.design import Generalised, NetworkKind, VehicleOrder
from orbench.support.errors import unknown_name
from orbench.support.files import read_toml
from orbench.support.limits import MAX_SEED

PRESETS = ("fast", "paper")
_DEFAULT_EPISODES = 200_000
_UNIVERSAL_DEFAULTS = {
    "targets": 12,
    "width": 64,
    "trace_decay": 0.97,
    "shared_luck": 0.85,
    "temperature_start": 0.08,
    "temperature_end": 0.025,
    "learning_rate_end": 2e-5,
    "action_step": 1.0,
    "batch_size": 2048,
    "replay_size": 36_000,
    "round_episodes": 128,
    "target_episodes": 128,
}


@dataclass(frozen=True)
class TrainingSettings:
    """The defaults are the `fast` preset. A value falls over its `..._decay` share of the run."""

    network: NetworkKind = parameter("paper", "the paper's network, or one for any instance")
    targets: int = parameter(10, "customers that a vehicle chooses from", minimum=1, maximum=100)
    heatmap: int = parameter(5, "cells along each side of the heatmap", minimum=1, maximum=50)
    vehicle_order: VehicleOrder = parameter(
        "arrival", "by arrival, by number, or by number with a marker"
    )
    generalised: Generalised = parameter(
        "none", "what is appended to the observation (section 6.3)"
    )
    value_stream: bool = parameter(
        True, "learn the state's value apart, and charge travel time against it"
    )
    width: int = parameter(
        32, "units in the first layer of the universal network", minimum=1, maximum=1024
    )
    plan_effort: float = parameter(
        0.05, "`effort` of the plans that the universal network reads", minimum=0.001, maximum=1000
    )
    tied_targets: bool = parameter(
        True, "share part of the paper network's weights among the targets"
    )

    episodes: int | None = parameter(
        None, "length of the run; 200,000 if minutes is not set", minimum=1
    )
    minutes: float | None = parameter(
        None, "length of the run by the clock, which does not repeat", minimum=1e-3
    )
    seed: int = parameter(
        0, "for the initial weights, days, demands and exploration", minimum=0, maximum=MAX_SEED
    )

    reward: Literal["realised", "expected", "mixed"] = parameter(
        "mixed", "mixed is the mean of the other two"
    )
    discount: float = parameter(1.0, "for each decision", minimum=0, maximum=1)
    trace_decay: float = parameter(
        0.94, "lambda of the returns; 0 gives one-step targets", minimum=0, maximum=1
    )
    shared_luck: float = parameter(
        0.0,
        "above 0, a day's episodes in a round share their demands, and this much of their "
        "common error is taken for luck",
        minimum=0,
        maximum=0.95,
    )
    skip_forced: bool = parameter(True, "leave out decisions with a single allowed action")

    epsilon_start: float = parameter(
        0.0, "chance of a uniformly random action", minimum=0, maximum=1
    )
    epsilon_end: float = parameter(0.0, "the same, after its decay", minimum=0, maximum=1)
    temperature_start: float = parameter(
        0.1, "of softmax exploration, in typical demands", minimum=0
    )
    temperature_end: float = parameter(0.02, "the same, after its decay", minimum=0)
    exploration_decay: float = parameter(
        1.0, "for epsilon and temperature", minimum=1e-6, maximum=1
    )

    optimiser: Literal["soap", "adam"] = parameter(
        "soap", "SOAP is Adam in the eigenbasis of the gradients"
    )
    learning_rate_start: float = parameter(3e-3, "at the first update", minimum=0, maximum=1)
    learning_rate_end: float = parameter(5e-5, "after its decay", minimum=0, maximum=1)
    learning_rate_decay: float = parameter(1.0, "for the learning rate", minimum=1e-6, maximum=1)
    action_step: float = parameter(
        0.5, "learning rate of the action outputs relative to the value stream's", minimum=0
    )
    tied_step: float = parameter(
        8.0, "the same for the common steps of tied weights, relative to action_step", minimum=0
    )
    huber_delta: float = parameter(
        30.0, "error, as a volume, at which the loss turns linear", minimum=1e-6
    )
    batch_size: int = parameter(512, "decisions in an update", minimum=1, maximum=65_536)
    replay_size: int = parameter(8_000, "decisions remembered", minimum=2, maximum=5_000_000)
    replay_ratio: float = parameter(
        1.5, "decisions replayed for each new one", minimum=1e-3, maximum=1000
    )
    round_episodes: int = parameter(
        64, "episodes played between updates", minimum=1, maximum=10_000
    )
    target_episodes: int = parameter(64, "episodes between copies to the target network", minimum=1)

    validations: int = parameter(
        10, "times that the run is validated and saved", minimum=1, maximum=10_000
    )
    validation_episodes: int = parameter(
        1024, "episodes in a validation", minimum=1, maximum=1_000_000
    )


def _paper_preset(fixed_customers: bool) -> dict[str, Any]:
    """Sections 5, 6.1.3 and 6.2.1."""
    return {
        "vehicle_order": "fixed",
        "value_stream": False,
        "tied_targets": False,
        "episodes": 3_000_000 if fixed_customers else 5_000_000,
        "reward": "realised",
        "discount": 0.999,
        "trace_decay": 0.0,
        "skip_forced": False,
        "epsilon_start": 1.0,
        "epsilon_end": 0.1,
        "exploration_decay": 0.1 if fixed_customers else 0.2,
        "temperature_start": 0.0,
        "temperature_end": 0.0,
        "optimiser": "adam",
        "action_step": 1.0,
        "huber_delta": 5.0,
        "learning_rate_start": 1e-3,
        "learning_rate_end": 1e-4,
        "learning_rate_decay": 0.5 if fixed_customers else 0.4,
        # The paper's main text leaves these open.
        "batch_size": 128,
        "replay_size": 100_000,
        "replay_ratio": 6.4,
        "round_episodes": 1,
        "target_episodes": 1000,
    }


def make_settings(
    preset: str, file: Path | None, overrides: Mapping[str, Any], fixed_customers: bool
) -> TrainingSettings:
    """The preset, changed by a TOML file, changed by `overrides`."""
    if preset not in PRESETS:
        raise unknown_name("preset", preset, PRESETS)
    values = _paper_preset(fixed_customers) if preset == "paper" else {}
    for layer in (read_toml(file) if file else {}, overrides):
        if "minutes" in layer or "episodes" in layer:
            values |= {"minutes": None, "episodes": None}
        values |= layer
    if values.get("minutes") is None and values.get("episodes") is None:
        values["episodes"] = _DEFAULT_EPISODES
    if values.get("network") == "universal":
        values = _UNIVERSAL_DEFAULTS | values
    return fill(TrainingSettings, values, "training")


def changes(settings: TrainingSettings) -> dict[str, Any]:
    """The overrides that make these settings from the `fast` preset."""
    values = changed(settings)
    if settings.network == "universal":
        for name, default in _UNIVERSAL_DEFAULTS.items():
            values.pop(name, None)
            if getattr(settings, name) != default:
                values[name] = getattr(settings, name)
    return values


def linear(start: float, end: float, decay: float, progress: float) -> float:
    return start + (end - start) * min(progress / decay, 1.0)
