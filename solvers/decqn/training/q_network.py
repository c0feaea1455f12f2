"""The networks in torch. `network.py` plays the same weights without it.

A layer is one matrix, (outputs, inputs + 1), whose last column is the bias.
"""

from collections.abc import Mapping

import torch
from torch import Tensor

from orbench.solvers.decqn.design import SUMMARY_FEATURES, Design, Weights
from orbench.support.arrays import Singles

Matrices = Mapping[str, Tensor]


def random_matrix(inputs: int, outputs: int) -> Tensor:
    return (2 * torch.rand(outputs, inputs + 1) - 1) / inputs**0.5


def from_weights(design: Design, weights: Weights) -> dict[str, Tensor]:
    return {
        name: torch.cat(
            [
                torch.tensor(weights[f"{name}.weight"]),
                torch.tensor(weights[f"{name}.bias"])[:, None],
            ],
            1,
        )
        for name in design.layer_shapes()
    }


def as_arrays(layers: Matrices) -> dict[str, Singles]:
    """On the CPU, the arrays share the memory of the tensors."""
    return {name: layer.detach().cpu().numpy() for name, layer in layers.items()}


def to_weights(matrices: Mapping[str, Singles]) -> Weights:
    """Views of the matrices, under the names that a model file uses."""
    weights = {f"{name}.weight": matrix[:, :-1] for name, matrix in matrices.items()}
    return weights | {f"{name}.bias": matrix[:, -1] for name, matrix in matrices.items()}


def _apply(layer: Tensor, inputs: Tensor) -> Tensor:
    weights, bias = layer.split([layer.shape[1] - 1, 1], 1)
    return torch.addmm(bias.T, inputs, weights.T)


def _score_rows(layers: Matrices, stream: str, inputs: Tensor) -> Tensor:
    """Scores each row of the inputs with the same weights, given the summary before the rows."""
    first = layers[f"{stream}.first"][:, :-1]  # the summary's layer holds the bias
    hidden = (inputs[:, SUMMARY_FEATURES:].reshape(-1, first.shape[1]) @ first.T).view(
        len(inputs), -1, len(first)
    )
    hidden = (
        hidden + _apply(layers[f"{stream}.summary"], inputs[:, :SUMMARY_FEATURES])[:, None]
    ).relu_()
    hidden = _apply(layers[f"{stream}.second"], hidden.flatten(0, 1)).relu_()
    last = layers[f"{stream}.last"][0]
    return (hidden @ last[:-1] + last[-1]).view(len(inputs), -1)


def q_values(
    layers: Matrices, observation: Tensor, fleet: Tensor, allowed: Tensor, temperature: float
) -> Tensor:
    """Q-values (decisions, actions), minus infinity where not allowed.

    With a value stream, the action outputs count only relative to their mean under the softmax
    policy, which at temperature 0 is the best of them.
    """
    if "action.summary" in layers:
        values = _score_rows(layers, "action", observation)
    else:
        hidden = _apply(layers["action.first"], observation).relu_()
        values = _apply(layers["action.last"], _apply(layers["action.second"], hidden).relu_())
    barred = ~allowed
    if "value.summary" in layers:
        policy = (
            (values.detach() / max(temperature, 1e-4)).masked_fill_(barred, -torch.inf).softmax(1)
        )
        vehicle_features = layers["value.first"].shape[1] - 1
        on_shift = fleet[:, SUMMARY_FEATURES::vehicle_features]
        state_value = (_score_rows(layers, "value", fleet) * on_shift).sum(1, keepdim=True)
        values = values + (state_value - (policy * values).sum(1, keepdim=True))
    return values.masked_fill(barred, -torch.inf)
