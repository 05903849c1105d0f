"""Trains a perceptron on squared error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from pdr_ros.core.table import Array
from pdr_ros.odometry.models.perceptron import activations, layer_shapes


def loss_and_gradient(
    arrays: dict[str, Array], inputs: Array, targets: Array, weights: Array, decay: float
) -> tuple[float, dict[str, Array]]:
    """Return half the weighted squared error plus weight decay, and its gradient."""
    layers = activations(arrays, inputs)
    slope = (layers[-1] - targets) * weights[:, None]
    loss, gradient = 0.5 * float((slope * (layers[-1] - targets)).sum()), {}
    for n in reversed(range(len(layers) - 1)):
        matrix = arrays[f'weights_{n}']
        slope = slope * layers[n + 1] * (1 - layers[n + 1])
        gradient[f'weights_{n}'] = layers[n].T @ slope + decay * matrix
        gradient[f'bias_{n}'] = slope.sum(axis=0)
        loss += 0.5 * decay * float((matrix**2).sum())
        slope = slope @ matrix.T
    return loss, gradient


def train_perceptron(
    sizes: Sequence[int], inputs: Array, targets: Array, weights: Array, decay: float, seed: int
) -> dict[str, Array]:
    """Back-propagate from random weights, stepping by L-BFGS."""
    shapes, random = layer_shapes(sizes), np.random.default_rng(seed)
    edges = np.cumsum([np.prod(shape) for shape in shapes.values()])

    def unpack(flat: Array) -> dict[str, Array]:
        parts = np.split(flat, edges[:-1])
        return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts)}

    def objective(flat: Array) -> tuple[float, Array]:
        loss, gradient = loss_and_gradient(
            unpack(flat), inputs, targets, weights / weights.sum(), decay
        )
        return loss, np.concatenate([gradient[name].ravel() for name in shapes])

    start = [random.normal(0, shape[0] ** -0.5, shape).ravel() for shape in shapes.values()]
    options = {'maxiter': 400, 'ftol': 1e-12, 'gtol': 1e-9}
    return unpack(
        minimize(objective, np.concatenate(start), jac=True, method='L-BFGS-B', options=options).x
    )
