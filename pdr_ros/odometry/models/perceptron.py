"""A multi-layer perceptron with sigmoid units, which two of the published systems use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pdr_ros.core.table import Array


def layer_shapes(sizes: Sequence[int]) -> dict[str, tuple[int, ...]]:
    """Return the name and shape of each array of a network whose layers have these sizes."""
    shapes: dict[str, tuple[int, ...]] = {}
    for layer, (inputs, outputs) in enumerate(zip(sizes, sizes[1:])):
        shapes[f'weights_{layer}'] = (inputs, outputs)
        shapes[f'bias_{layer}'] = (outputs,)
    return shapes


def activations(arrays: Mapping[str, Array], inputs: Array) -> list[Array]:
    """Run the network, and return its inputs followed by the outputs of each layer."""
    outputs = [inputs]
    layer = 0
    while f'weights_{layer}' in arrays:
        weighted_sum = outputs[-1] @ arrays[f'weights_{layer}'] + arrays[f'bias_{layer}']
        # This form of the sigmoid cannot overflow.
        outputs.append(0.5 + 0.5 * np.tanh(weighted_sum / 2))
        layer += 1
    return outputs
