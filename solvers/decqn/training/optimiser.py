"""Adam, SOAP (Vyas et al. 2024), and common steps for weights that are tied.

The inputs of these networks are strongly correlated, which slows Adam, so SOAP runs it in the
eigenbasis of each weight matrix's gradients. torch has no SOAP, and its optimisers cannot step
along weights that are tied inside a dense layer.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from orbench.solvers.decqn.design import TARGET_FEATURES, Design
from orbench.solvers.decqn.training.q_network import Matrices, random_matrix

MOMENTUM = 0.9
ADAM_MEMORY = 0.999
SMALLEST_SPREAD = 1e-8
_SOAP_MEMORY = 0.99
_COVARIANCE_MEMORY = 0.97
_STEPS_PER_COVARIANCE = 4
_STEPS_PER_BASIS = 80
_EARLY_BASIS_STEPS = (8, 24)

_TIED_SHARE = 0.8  # of the hidden units
# At the start, a target's own features outweigh the other inputs of its tied units.
_OWN_FEATURE_GAIN = 5
_DENSE_GAIN = 0.1


class Optimiser:
    """Turns the gradients of one matrix into steps of about unit size. It remembers `state`."""

    def __init__(self, shape: tuple[int, int], rotate: bool, device: str) -> None:
        self.rotate = rotate
        self.memory = _SOAP_MEMORY if rotate else ADAM_MEMORY
        self.state = {
            "mean": torch.zeros(shape, device=device),
            "square": torch.zeros(shape, device=device),
        }
        if rotate:
            for side, size in zip(("left", "right"), shape, strict=True):
                self.state[side] = torch.eye(size, device=device)
                self.state[f"{side}_covariance"] = torch.zeros(size, size, device=device)

    def direction(self, gradient: Tensor, step: int) -> Tensor:
        """`step` counts from 1."""
        state = self.state
        if self.rotate:
            if step % _STEPS_PER_COVARIANCE == 0 or step < _STEPS_PER_BASIS:
                state["left_covariance"].addmm_(gradient, gradient.T, beta=_COVARIANCE_MEMORY)
                state["right_covariance"].addmm_(gradient.T, gradient, beta=_COVARIANCE_MEMORY)
            if step % _STEPS_PER_BASIS == 0 or step in _EARLY_BASIS_STEPS:
                self._change_basis()
            gradient = state["left"].T @ gradient @ state["right"]
        state["mean"].lerp_(gradient, 1 - MOMENTUM)
        state["square"].lerp_(gradient.square(), 1 - self.memory)
        direction = state["mean"] / state["square"].sqrt().add_(SMALLEST_SPREAD)
        direction *= (1 - self.memory**step) ** 0.5 / (1 - MOMENTUM**step)
        return state["left"] @ direction @ state["right"].T if self.rotate else direction

    def _change_basis(self) -> None:
        state = self.state
        turns = {}
        for side in ("left", "right"):
            covariance = state[f"{side}_covariance"].double()
            identity = torch.eye(len(covariance), device=covariance.device)
            ridge = (1e-8 * covariance.trace() + 1e-30) * identity
            basis = torch.linalg.eigh(covariance + ridge).eigenvectors.float().contiguous()
            turns[side] = basis.T @ state[side]
            state[side] = basis
        state["mean"] = turns["left"] @ state["mean"] @ turns["right"].T
        state["square"] = turns["left"].square() @ state["square"] @ turns["right"].T.square()


class Tie(NamedTuple):
    """Weights of the paper's network that move together, so that all targets learn from each.

    Each target gets a few units of both hidden layers, which start as copies of one small scorer
    and take common steps besides their own. The layers stay dense.
    """

    layer: str
    places: Tensor  # (targets, outputs, inputs + 1) of each target's copy in the flattened layer

    def gradient(self, layers: Matrices) -> Tensor:
        return layers[self.layer].grad.take(self.places).sum(0)

    def move(self, layers: Matrices, step: Tensor) -> None:
        layers[self.layer].put_(self.places, step.expand(self.places.shape), accumulate=True)


def make_ties(design: Design, device: str) -> list[Tie]:
    """None where there is nothing to tie, or the layers are too narrow."""
    if design.network != "paper":
        return []
    shapes = design.layer_shapes()
    first, second = (
        int(_TIED_SHARE * shapes[f"action.{name}"][1] / design.targets)
        for name in ("first", "second")
    )
    if second == 0:
        return []
    ties = []
    for name, own, units in (
        ("first", TARGET_FEATURES, first),
        ("second", first, second),
        ("last", second, 1),
    ):
        width = shapes[f"action.{name}"][0] + 1
        # Only the first layer also reads what is common to all targets. Every layer has its bias.
        common = torch.arange(design.targets * own if name == "first" else width - 1, width)
        own_columns = torch.arange(design.targets * own).view(design.targets, own)
        columns = torch.cat([own_columns, common.expand(design.targets, -1)], 1)
        rows = torch.arange(design.targets * units).view(design.targets, units)
        places = rows[:, :, None] * width + columns[:, None, :]
        ties.append(Tie(f"action.{name}", places.to(device)))
    return ties


def start_tied(layers: Matrices, ties: list[Tie]) -> None:
    """Lets the shared scorer outweigh the random dense weights of its units."""
    for tie in ties:
        targets, outputs, width = tie.places.shape
        scorer = random_matrix(width - 1, outputs).to(tie.places.device)
        if tie.layer == "action.first":
            scorer[:, :TARGET_FEATURES] *= _OWN_FEATURE_GAIN
        layers[tie.layer][: targets * outputs] *= _DENSE_GAIN
        tie.move(layers, scorer)
