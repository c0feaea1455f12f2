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
_COUNTERS = ("episodes", "decisions", "updates")

Curve = list[dict[str, float]]
"""For each validation: `episodes`, `cpu_seconds`, `served`, and its `share` of the demand."""


@dataclass
class History:
    """What a run has done, besides what its learner knows."""

    origin: dict[str, Any]  # settings, command and warm start, as the model records them
    rounds: int = 0
    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0
    curve: Curve = field(default_factory=list)
    first_comparable: int = 0  # earlier points of the curve were scored on other days

    @property
    def comparable_curve(self) -> Curve:
        return self.curve[self.first_comparable :]


def _tensors(learner: Learner) -> dict[str, torch.Tensor]:
    """All that a learner remembers. The tensors share its memory."""
    tensors = {f"online.{name}": layer.detach() for name, layer in learner.online.items()}
    tensors |= {f"target.{name}": layer for name, layer in learner.target.items()}
    tensors |= {
        f"memory.{name}": torch.from_numpy(array)
        for name, array in learner.memory._asdict().items()
    }
    for layer, optimiser in learner.optimisers.items():
        tensors |= {f"moments.{layer}.{name}": value for name, value in optimiser.state.items()}
    return tensors


def write_checkpoint(path: Path, learner: Learner, history: History) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "counters": {name: getattr(learner, name) for name in _COUNTERS},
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
    if stored.keys() != own.keys() or any(stored[name].shape != own[name].shape for name in own):
        raise _damaged(path)
    for name, value in own.items():
        value.copy_(stored[name])
    counters = _header(path)["counters"]
    for name in _COUNTERS:
        setattr(learner, name, counters[name])


def _header(path: Path) -> Any:
    with safe_open(path, "pt") as file:
        header = json.loads(file.metadata()["orbench"])
    check_format(header, FORMAT, VERSION, path)
    return header
