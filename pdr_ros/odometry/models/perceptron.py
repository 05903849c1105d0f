"""A multi-layer perceptron with sigmoid units, as two of the published systems use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pdr_ros.core.table import Array


def layer_shapes(sizes: Sequence[int]) -> dict[str, tuple[int, ...]]:
    """Return the name and shape of each array of a network with these layers."""
    shapes: dict[str, tuple[int, ...]] = {}
    for n, (inputs, outputs) in enumerate(zip(sizes, sizes[1:])):
        shapes[f'weights_{n}'], shapes[f'bias_{n}'] = (inputs, outputs), (outputs,)
    return shapes


def activations(arrays: Mapping[str, Array], inputs: Array) -> list[Array]:
    """Return the inputs, and then each layer's outputs."""
    layers = [inputs]
    while (name := f'weights_{len(layers) - 1}') in arrays:
        total = layers[-1] @ arrays[name] + arrays[f'bias_{len(layers) - 1}']
        layers.append(0.5 + 0.5 * np.tanh(total / 2))  # the sigmoid, in a form that cannot overflow
    return layers
