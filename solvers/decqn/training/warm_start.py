"""Starts a network from the weights of another."""

from dataclasses import replace

import numpy as np

from orbench.errors import InputError
from orbench.solvers.decqn.design import Design, Weights
from orbench.solvers.decqn.model import Model

_SHAPE = ("network", "targets", "heatmap", "vehicle_order", "value_stream", "width", "vehicles")


def adapt(start: Model, wanted: Design) -> tuple[Design, Weights]:
    """The design and first weights of a network that plays as `start` does.

    It keeps the scales of `start`. A generalised network has a few more inputs and units, which start idle.
    """
    for name in _SHAPE:
        if getattr(start.design, name) != getattr(wanted, name):
            raise InputError(
                f"The warm start {start.name} has {name} = {getattr(start.design, name)}, and this run has "
                f"{getattr(wanted, name)}. Name a model of the same shape."
            )
    if wanted.context[: len(start.design.context)] != start.design.context:
        raise InputError(
            f"The warm start {start.name} is generalised over more than this run. Name another model."
        )
    design, weights = replace(start.design, generalised=wanted.generalised), {}
    for layer, (inputs, outputs) in design.layer_shapes().items():
        for name, shape in ((f"{layer}.weight", (outputs, inputs)), (f"{layer}.bias", (outputs,))):
            old = start.weights[name]
            weights[name] = np.pad(
                old, [(0, new - size) for new, size in zip(shape, old.shape, strict=True)]
            )
    return design, weights
