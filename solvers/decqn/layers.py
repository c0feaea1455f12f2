"""Dense layers for one input at a time.

A decision then costs the same, and comes out the same, whatever batch it is in, and whole episodes
run inside compiled code. Matrix libraries give neither.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from orbench.arrays import Ints, Singles
from orbench.jit import compiled

BLOCK = 32


class Layer(NamedTuple):
    weights: Singles  # (blocks, inputs, BLOCK), outputs padded with zeros to whole blocks
    bias: Singles  # (blocks * BLOCK,)
    output: Singles  # (blocks * BLOCK,) working space
    active: Ints  # (inputs,) working space for the inputs that are not zero


def empty_layer(inputs: int, outputs: int) -> Layer:
    blocks = -(-outputs // BLOCK)
    return Layer(
        weights=np.zeros((blocks, inputs, BLOCK), np.float32),
        bias=np.zeros(blocks * BLOCK, np.float32),
        output=np.zeros(blocks * BLOCK, np.float32),
        active=np.zeros(inputs, np.int64),
    )


def fill_layer(layer: Layer, weights: Singles, bias: Singles) -> None:
    """Copies in `weights` (outputs, inputs) and `bias` (outputs,)."""
    layer.bias[: len(bias)] = bias
    for number, block in enumerate(layer.weights):
        rows = weights[number * BLOCK : (number + 1) * BLOCK]
        block[:, : len(rows)] = rows.T


@intrinsic
def _block_product(
    typing_context: Any, weights: Any, inputs: Any, active: Any, bias: Any, output: Any
) -> Any:
    """output[:BLOCK] = bias[:BLOCK] + inputs[active] @ weights[active].

    The vectors are explicit, because automatic ones pass the sums through memory at each input.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights, inputs, active, bias, output = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        vector = ir.VectorType(ir.FloatType(), BLOCK)
        lane = ir.IntType(32)
        count = builder.extract_value(active.shape, 0)
        one = count.type(1)

        def as_vectors(array: Any) -> Any:
            return builder.bitcast(array.data, vector.as_pointer())

        def accumulate(total: Any, place: Any) -> None:
            index = builder.load(builder.gep(active.data, [place]))
            single = builder.insert_element(
                vector(None), builder.load(builder.gep(inputs.data, [index])), lane(0)
            )
            spread = builder.shuffle_vector(single, vector(None), ir.VectorType(lane, BLOCK)(None))
            row = builder.load(builder.gep(as_vectors(weights), [index]), align=4)
            product = builder.fmul(spread, row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)

        # Two running sums, so that one does not wait for the other.
        even = cgutils.alloca_once_value(builder, builder.load(as_vectors(bias), align=4))
        odd = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, builder.lshr(count, one)) as pair:
            accumulate(even, builder.shl(pair.index, one))
            accumulate(odd, builder.add(builder.shl(pair.index, one), one))
        with builder.if_then(builder.trunc(count, ir.IntType(1))):
            accumulate(even, builder.sub(count, one))
        builder.store(
            builder.fadd(builder.load(even), builder.load(odd)), as_vectors(output), align=4
        )
        return context.get_dummy_value()

    return types.void(weights, inputs, active, bias, output), generate


@compiled
def apply_layer(layer: Layer, inputs: Singles, bias: Singles, rectify: bool) -> None:
    """Fills `layer.output`. `bias` is the layer's own, or a sum that already includes it."""
    count = 0
    # Most units are off, and much of an observation is empty.
    for index in range(len(layer.active)):
        layer.active[count] = index
        count += inputs[index] != 0
    for block in range(len(layer.weights)):
        at = block * BLOCK
        _block_product(
            layer.weights[block], inputs, layer.active[:count], bias[at:], layer.output[at:]
        )
    if rectify:
        for unit in range(len(layer.output)):
            layer.output[unit] = max(layer.output[unit], np.float32(0))
