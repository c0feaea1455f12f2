"""Saves a training run whole, so that a resumed run ends as an unbroken one does."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import load_file, save

from orbench.solvers.decqn.training.learner import Learner
from orbench.support.errors import InputError
from orbench.support.files import check_format, write_atomically

FORMAT = "orbench-checkpoint"
VERSION = 3


@dataclass
class History:
    """What a run has done, besides what its learner knows."""

    origin: dict[str, Any]  # settings, command and warm start, as the model records them
    rounds: int = 0
    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0
    curve: list[dict[str, float]] = field(default_factory=list)
    first_comparable: int = 0  # earlier points of the curve were scored on other days

    @property
    def comparable_curve(self) -> list[dict[str, float]]:
        return self.curve[self.first_comparable :]


def _tensors(learner: Learner) -> dict[str, torch.Tensor]:
    """All that a learner remembers. The tensors share its memory."""
    tensors = {f"online.{name}": layer.detach() for name, layer in learner.online.items()}
    tensors |= {f"target.{name}": layer for name, layer in learner.target.items()}
    tensors |= {
        f"memory.{name}": torch.from_numpy(array)
        for name, array in learner.memory._asdict().items()
    }
    for layer, moments in learner.moments.items():
        tensors |= {f"moments.{layer}.{name}": value for name, value in moments.state.items()}
    return tensors


def write_checkpoint(path: Path, learner: Learner, history: History) -> None:
    counters = {
        "episodes": learner.episodes,
        "decisions": learner.decisions,
        "updates": learner.updates,
    }
    header = {
        "format": FORMAT,
        "version": VERSION,
        "counters": counters,
        "history": asdict(history),
    }
    tensors = {name: value.cpu().contiguous() for name, value in _tensors(learner).items()}
    write_atomically(path, save(tensors, metadata={"orbench": json.dumps(header)}))


def _damaged(path: Path) -> InputError:
    return InputError(
        f"The checkpoint {path} is damaged or belongs to other instances. Train without --resume."
    )


def read_history(path: Path) -> History:
    try:
        header = _header(path)
        history = History(**header["history"])
        if header["version"] == 1 and not history.origin["instances"]:
            # The universal mix of version 1 had no days with opening hours or unequal vehicles.
            history.first_comparable = len(history.curve)
        return history
    except (SafetensorError, KeyError, TypeError, ValueError):
        raise _damaged(path) from None


def restore(path: Path, learner: Learner) -> None:
    stored = load_file(path)
    own = _tensors(learner)
    if {name: value.shape for name, value in stored.items()} != {
        name: value.shape for name, value in own.items()
    }:
        raise _damaged(path)
    for name, value in own.items():
        value.copy_(stored[name])
    counters = _header(path)["counters"]
    learner.episodes, learner.decisions, learner.updates = (
        counters[key] for key in ("episodes", "decisions", "updates")
    )


def _header(path: Path) -> Any:
    with safe_open(path, "pt") as file:
        header = json.loads(file.metadata()["orbench"])
    check_format(header, FORMAT, VERSION, path)
    return header
