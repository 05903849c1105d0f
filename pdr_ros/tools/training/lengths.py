"""Fits the models of step length to segments of known distance."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.odometry.body.steps.lengths import CadenceLength
from pdr_ros.odometry.published.steps.body_lengths import WEINBERG_LAYERS, WeinbergNetworkLength
from pdr_ros.parameters import Config
from pdr_ros.tools.training.backpropagation import train_perceptron
from pdr_ros.tools.training.examples import Example, Segment

PRIOR_WEIGHT = 0.01
# With this scale, a subject's offset costs about as much as one walk with an error of that size.
SUBJECT_OFFSET_SCALE = 0.015
# A weight that the data do not determine stays near its value here.
CADENCE_PRIOR = np.array([-0.35, 0.5, 1.0, 0.0, 0.0])


def collect_segments(examples: Sequence[Example], config: Config) -> list[Segment]:
    """Return the segments of all examples. Raise InputError if there are none."""
    segments = [segment for example in examples for segment in example.segments(config)]
    if not segments:
        raise InputError('the recordings hold no steps over a known distance')
    return segments


def fit_to_distances(
    model: Callable[[Array, Array], Array], inputs: list[Array], distances_m: Array, prior: Array
) -> Array:
    """Return the weights with which each segment's step lengths add up to its distance.

    `model(inputs[i], weights)` gives the step lengths of segment i. The loss is relative and
    robust, so that a miscounted step or a misplaced waypoint does not dominate the fit.
    """

    def residuals(weights: Array) -> Array:
        sums_m = np.array([model(segment_inputs, weights).sum() for segment_inputs in inputs])
        errors = np.log(np.maximum(sums_m, 1e-3) / distances_m) * np.sqrt(distances_m / 100)
        return np.concatenate((errors, PRIOR_WEIGHT * (weights - prior)))

    return least_squares(residuals, prior, loss='soft_l1', f_scale=0.05).x


def fit_cadence(examples: Sequence[Example], config: Config, seed: int) -> dict[str, Array]:
    """Fit `CadenceLength`, which is our model for phones.

    Each subject gets an offset of their own, which is dropped after the fit. Without it, people who
    walk quickly with short steps would hide how much any one person's steps lengthen with cadence.
    """
    subjects = sorted({example.subject for example in examples})
    inputs = []
    distances_m = []
    for subject in subjects:
        offset_terms = SUBJECT_OFFSET_SCALE * np.equal(np.array(subjects, object), subject)
        subject_examples = [example for example in examples if example.subject == subject]
        for steps, distance_m in collect_segments(subject_examples, config):
            terms = [[*CadenceLength.terms(step.features), *offset_terms] for step in steps]
            limits = [CadenceLength.limits(step.features, config.length) for step in steps]
            inputs.append(np.hstack((terms, limits)))
            distances_m.append(distance_m)
    prior = np.concatenate((CADENCE_PRIOR, np.zeros(len(subjects))))
    weights = fit_to_distances(_cadence_lengths, inputs, np.array(distances_m), prior)
    return {'weights': weights[: len(CADENCE_PRIOR)]}


def _cadence_lengths(inputs: Array, weights: Array) -> Array:
    """Evaluate `CadenceLength` for many steps. Each row holds a step's terms and its two limits."""
    terms = inputs[:, :-2]
    shortening, max_length_m = inputs[:, -2:].T
    return np.minimum(shortening * np.exp(terms @ weights), max_length_m)


def fit_weinberg_network(
    examples: Sequence[Example], config: Config, seed: int
) -> dict[str, Array]:
    """Train the network to give the Weinberg coefficient that fits each segment's distance."""
    inputs = []
    coefficients = []
    distances_m = []
    for steps, distance_m in collect_segments(examples, config):
        step_inputs = [WeinbergNetworkLength.inputs(step.features) for step in steps]
        inputs.append(np.mean(step_inputs, axis=0))
        coefficients.append([distance_m / sum(step.features.swing**0.25 for step in steps)])
        distances_m.append(distance_m)
    return train_perceptron(
        WEINBERG_LAYERS,
        inputs=np.array(inputs),
        targets=np.array(coefficients),
        sample_weights=np.array(distances_m),
        decay=1e-4,
        seed=seed,
    )
