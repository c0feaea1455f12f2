"""Starts a network from the weights of another."""

from dataclasses import replace

import numpy as np

from orbench.solvers.decqn.design import Design, Weights
from orbench.solvers.decqn.model import Model
from orbench.support.errors import InputError
from orbench.support.progress import notify

_SHAPE = ("network", "targets", "heatmap", "vehicle_order", "value_stream", "vehicles")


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
        weights[f"{layer}.bias"] = np.pad(
            start.weights[f"{layer}.bias"], (0, outputs - old_outputs)
        )
    return design, weights
