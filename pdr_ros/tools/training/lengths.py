"""Fits the length models to stretches of known distance."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.body.steps.lengths import CadenceLength
from pdr_ros.odometry.published.steps.body_lengths import WEINBERG_LAYERS, WeinbergNetworkLength
from pdr_ros.parameters import Config
from pdr_ros.tools.training.backpropagation import train_perceptron
from pdr_ros.tools.training.examples import Example

Stretch = tuple[list[tuple[Cut, Features]], float]
OFFSET_SCALE = 0.015  # makes a subject's offset cost about as much as one walk that is that far off
CADENCE_PRIOR = np.array([-0.35, 0.5, 1.0, 0.0, 0.0])  # holds a weight that the data leave open


def stretches_of(examples: Sequence[Example], config: Config) -> list[Stretch]:
    """Return the stretches of all examples."""
    stretches = [stretch for example in examples for stretch in example.stretches(config)]
    if not stretches:
        raise InputError('the recordings hold no steps over a known distance')
    return stretches


def fit_sums(
    model: Callable[[Array, Array], Array], rows: list[Array], distances_m: Array, prior: Array
) -> Array:
    """Return the weights with which `model(rows, weights)` sums to each distance.

    The loss is relative and robust: a miscounted step or a misplaced waypoint must not steer it.
    """

    def misfits(weights: Array) -> Array:
        sums = np.array([model(these, weights).sum() for these in rows])
        errors = np.log(np.maximum(sums, 1e-3) / distances_m) * np.sqrt(distances_m / 100)
        return np.concatenate((errors, 0.01 * (weights - prior)))

    return least_squares(misfits, prior, loss='soft_l1', f_scale=0.05).x


def fit_cadence(examples: Sequence[Example], config: Config, seed: int) -> dict[str, Array]:
    """Fit our model for phones.

    Each subject gets an offset of their own, which is then dropped. Without it, people who walk
    quickly with short steps would hide how much any one person's steps lengthen with cadence.
    """
    subjects = sorted({example.subject for example in examples})
    rows, distances_m = [], []
    for subject in subjects:
        own = OFFSET_SCALE * np.equal(np.array(subjects, object), subject)
        for steps, distance_m in stretches_of(
            [e for e in examples if e.subject == subject], config
        ):
            terms = [[*CadenceLength.terms(step), *own] for _, step in steps]
            limits = [CadenceLength.limits(step, config.length) for _, step in steps]
            rows.append(np.hstack((terms, limits)))
            distances_m.append(distance_m)
    prior = np.concatenate((CADENCE_PRIOR, np.zeros(len(subjects))))

    def lengths_m(x: Array, w: Array) -> Array:
        return np.minimum(x[:, -2] * np.exp(x[:, :-2] @ w), x[:, -1])

    weights = fit_sums(lengths_m, rows, np.array(distances_m), prior)
    return {'weights': weights[: len(CADENCE_PRIOR)]}


def fit_weinberg_network(
    examples: Sequence[Example], config: Config, seed: int
) -> dict[str, Array]:
    """Train the network on the coefficient that each stretch calls for."""
    inputs, targets, weights = [], [], []
    for steps, distance_m in stretches_of(examples, config):
        inputs.append(np.mean([WeinbergNetworkLength.inputs(step) for _, step in steps], axis=0))
        targets.append([distance_m / sum(step.swing**0.25 for _, step in steps)])
        weights.append(distance_m)
    return train_perceptron(
        WEINBERG_LAYERS, np.array(inputs), np.array(targets), np.array(weights), 1e-4, seed
    )
