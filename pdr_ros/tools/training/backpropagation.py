"""Trains a multilayer perceptron with sigmoid units on the squared error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from pdr_ros.core.table import Array
from pdr_ros.odometry.models.perceptron import activations, layer_shapes


def loss_and_gradient(
    arrays: dict[str, Array], inputs: Array, targets: Array, sample_weights: Array, decay: float
) -> tuple[float, dict[str, Array]]:
    """Return half the weighted squared error plus weight decay, and its gradient by array name."""
    layers = activations(arrays, inputs)
    error = layers[-1] - targets
    delta = error * sample_weights[:, None]
    loss = 0.5 * float((delta * error).sum())
    gradient = {}
    for i in reversed(range(len(layers) - 1)):
        weights = arrays[f'weights_{i}']
        output = layers[i + 1]
        delta = delta * output * (1 - output)  # A sigmoid's derivative is y (1 - y).
        gradient[f'weights_{i}'] = layers[i].T @ delta + decay * weights
        gradient[f'bias_{i}'] = delta.sum(axis=0)
        loss += 0.5 * decay * float((weights**2).sum())
        delta = delta @ weights.T
    return loss, gradient


def train_perceptron(
    sizes: Sequence[int],
    inputs: Array,
    targets: Array,
    sample_weights: Array,
    decay: float,
    seed: int,
) -> dict[str, Array]:
    """Return the weights and biases that L-BFGS finds from a random start."""
    shapes = layer_shapes(sizes)
    array_ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
    normalised_weights = sample_weights / sample_weights.sum()

    def unpack(flat: Array) -> dict[str, Array]:
        parts = np.split(flat, array_ends[:-1])
        return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts)}

    def objective(flat: Array) -> tuple[float, Array]:
        loss, gradient = loss_and_gradient(unpack(flat), inputs, targets, normalised_weights, decay)
        return loss, np.concatenate([gradient[name].ravel() for name in shapes])

    random = np.random.default_rng(seed)
    start = [random.normal(0, shape[0] ** -0.5, shape).ravel() for shape in shapes.values()]
    options = {'maxiter': 400, 'ftol': 1e-12, 'gtol': 1e-9}
    fit = minimize(objective, np.concatenate(start), jac=True, method='L-BFGS-B', options=options)
    return unpack(fit.x)
