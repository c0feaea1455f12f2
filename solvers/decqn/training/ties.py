"""Weights of the paper's network that move together, so that all targets learn from each.

Each target gets a few units of both hidden layers, which start as copies of one small scorer and
take common steps besides their own. The layers stay dense: it is still the paper's network.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from orbench.solvers.decqn.design import TARGET_FEATURES, Design
from orbench.solvers.decqn.training.q_network import Matrices, random_matrix

_TIED_SHARE = 0.8


class Tie(NamedTuple):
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
    ties = []
    for name, own, units in (
        ("first", TARGET_FEATURES, first),
        ("second", first, second),
        ("last", second, 1),
    ):
        width = shapes[f"action.{name}"][0] + 1
        # Only the first layer also reads what is common to all targets. Every layer has its bias.
        common = torch.arange(design.targets * own if name == "first" else width - 1, width)
        columns = torch.cat(
            [
                torch.arange(design.targets * own).view(design.targets, own),
                common.expand(design.targets, -1),
            ],
            1,
        )
        rows = torch.arange(design.targets * units).view(design.targets, units)
        ties.append(
            Tie(f"action.{name}", (rows[:, :, None] * width + columns[:, None, :]).to(device))
        )
    return ties if second else []


def start_tied(layers: Matrices, ties: list[Tie]) -> None:
    """Lets the shared scorer outweigh the random dense weights of its units."""
    for tie in ties:
        targets, outputs, width = tie.places.shape
        scorer = random_matrix(width - 1, outputs).to(tie.places.device)
        if tie.layer == "action.first":
            scorer[:, :TARGET_FEATURES] *= 5
        layers[tie.layer][: targets * outputs] *= 0.1
        tie.move(layers, scorer)
