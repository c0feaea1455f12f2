"""The networks in torch, and their first weights. `network.py` plays them without torch.

A layer is one matrix, (outputs, inputs + 1), whose last column is the bias.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from orbench.solvers.decqn.design import SUMMARY_FEATURES, Design, Weights
from orbench.solvers.decqn.model import Model
from orbench.support.arrays import Singles
from orbench.support.errors import InputError
from orbench.support.progress import notify

Matrices = Mapping[str, Tensor]

_LEAST_TEMPERATURE = 1e-4
# What a warm start must have in common with its run.
_SHAPE = ("network", "targets", "heatmap", "vehicle_order", "value_stream", "vehicles")


def random_matrix(inputs: int, outputs: int) -> Tensor:
    return (2 * torch.rand(outputs, inputs + 1) - 1) / inputs**0.5


def from_weights(design: Design, weights: Weights) -> dict[str, Tensor]:
    return {
        name: torch.tensor(np.column_stack([weights[f"{name}.weight"], weights[f"{name}.bias"]]))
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
    rows = inputs[:, SUMMARY_FEATURES:].reshape(-1, first.shape[1])
    hidden = (rows @ first.T).view(len(inputs), -1, len(first))
    summary = _apply(layers[f"{stream}.summary"], inputs[:, :SUMMARY_FEATURES])
    hidden = (hidden + summary[:, None]).relu_()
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
        logits = values.detach() / max(temperature, _LEAST_TEMPERATURE)
        policy = logits.masked_fill_(barred, -torch.inf).softmax(1)
        vehicle_features = layers["value.first"].shape[1] - 1
        on_shift = fleet[:, SUMMARY_FEATURES::vehicle_features]
        state_value = (_score_rows(layers, "value", fleet) * on_shift).sum(1, keepdim=True)
        values = values + (state_value - (policy * values).sum(1, keepdim=True))
    return values.masked_fill(barred, -torch.inf)


def adapt(start: Model, wanted: Design) -> tuple[Design, Weights]:
    """The design and first weights of a network that plays as `start` does.

    It keeps the scales of `start`. It may have more inputs and units, which start without effect.
    """
    for name in _SHAPE:
        if getattr(start.design, name) != getattr(wanted, name):
            raise InputError(
                f"The warm start {start.name} has {name} = {getattr(start.design, name)}, and this "
                f"run has {getattr(wanted, name)}. Name a model of the same shape."
            )
    if wanted.context[: len(start.design.context)] != start.design.context:
        raise InputError(
            f"The warm start {start.name} is generalised over more than this run. "
            "Name another model."
        )
    if wanted.width < start.design.width:
        notify(f"This run keeps the width of its warm start {start.name}: {start.design.width}.")
    design = replace(
        start.design,
        generalised=wanted.generalised,
        width=max(wanted.width, start.design.width),
        candidate_features=wanted.candidate_features,
    )
    rng = np.random.default_rng(0)
    weights = {}
    for layer, (inputs, outputs) in design.layer_shapes().items():
        old = start.weights[f"{layer}.weight"]
        old_outputs, old_inputs = old.shape
        matrix = np.zeros((outputs, inputs), np.float32)
        matrix[:old_outputs, :old_inputs] = old
        if design.width > start.design.width:
            # New units must differ from zero to learn. Nothing reads them yet.
            matrix[old_outputs:] = rng.uniform(-1, 1, (outputs - old_outputs, inputs)) / inputs**0.5
        weights[f"{layer}.weight"] = matrix
        bias = start.weights[f"{layer}.bias"]
        weights[f"{layer}.bias"] = np.pad(bias, (0, outputs - old_outputs))
    return design, weights
