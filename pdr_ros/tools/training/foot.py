"""Trains the models of the published systems for a sensor on the foot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.gait.published.hmm import walking_samples
from pdr_ros.gait.published.markov_learning import learn
from pdr_ros.odometry.published.steps.foot_lengths import SHAPES, SMOOTHED, TERMS, Stride
from pdr_ros.odometry.published.steps.marking_time import LAYERS, TARGETS, swing_inputs
from pdr_ros.parameters import Config
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.plan import Leg, Person
from pdr_ros.tools.simulation.walk import simulate
from pdr_ros.tools.training.backpropagation import train_perceptron
from pdr_ros.tools.training.examples import Example
from pdr_ros.tools.training.lengths import collect_segments, fit_to_distances

MAX_LABEL_OFFSET_S = 0.5  # A stride is left out if no label is this near to its end.
# The constants of eq. 41 of the system `foot_marking_time`.
PUBLISHED_K = 0.36
PUBLISHED_BETA = 0.1


def simulate_walker(seed: int, *, marking_time: bool = True) -> Example:
    """Simulate a random person who walks and may mark time, with a randomly mounted sensor."""
    person = Person.random(seed)
    random = np.random.default_rng(seed)
    if marking_time:
        main_legs = [Leg(20), Leg(24, Motion.MARKING_TIME), Leg(6, Motion.TURN, turn_deg=90)]
    else:
        main_legs = [Leg(60)]
    route = [Leg(stand_s=2), *main_legs, Leg(8, turn_deg=-90), Leg(stand_s=2)]
    angles_deg = random.uniform(-180, 180, 3).tolist()
    walk = simulate(route, seed=seed, rate_hz=100, person=person, seat_deg=angles_deg)
    motions = np.where(walk.step_motion == Motion.TURN, Motion.MARKING_TIME, walk.step_motion)
    return Example(
        name=f'simulated-{seed}',
        recording=walk.recording,
        height_m=person.height_m,
        distance_m=float(walk.step_length_m.sum()),
        label_t_s=walk.step_t_s,
        label_motion=motions,
    )


def fit_marking_time(examples: Sequence[Example], config: Config, seed: int) -> dict[str, Array]:
    """Train the network that distinguishes marking time from walking.

    Each stride gets the label that is nearest in time. A recording without labels is all walking.
    """
    inputs = []
    classes = []
    for example in examples:
        for cut, _ in example.steps(config):
            motion = Motion.WALK
            if len(example.label_t_s):
                offsets_s = np.abs(example.label_t_s - cut.ticks.t_s[-1])
                if offsets_s.min() > MAX_LABEL_OFFSET_S:
                    continue
                if example.label_motion[offsets_s.argmin()] == Motion.MARKING_TIME:
                    motion = Motion.MARKING_TIME
            inputs.append(swing_inputs(cut))
            classes.append(motion)
    if len(set(classes)) < 2:
        raise InputError(
            'both walking and marking time are needed: add labels.csv, or --simulated N'
        )
    targets = np.array([TARGETS[motion] for motion in classes])
    sample_weights = np.ones(len(inputs))
    return train_perceptron(
        LAYERS, np.array(inputs), targets, sample_weights, decay=2e-5, seed=seed
    )


def fit_foot_lengths(examples: Sequence[Example], config: Config, seed: int) -> dict[str, Array]:
    """Fit the constants of all six models of stride length."""
    segments = collect_segments(examples, config)
    strides_by_segment = [[Stride.of(*step) for step in segment.steps] for segment in segments]
    distances_m = np.array([segment.distance_m for segment in segments])
    arrays = {SMOOTHED: np.ones(1)}
    for name, terms in TERMS.items():
        inputs = [np.array([terms(stride) for stride in strides]) for strides in strides_by_segment]
        if name == 'combined':
            prior = np.array([np.log(PUBLISHED_K), logit(PUBLISHED_BETA)])
            unknowns = fit_to_distances(_combined_lengths, inputs, distances_m, prior)
            arrays[name] = _combined_weights(unknowns)
        else:
            prior = np.full(SHAPES[name], distances_m.sum() / np.concatenate(inputs).sum())
            arrays[name] = fit_to_distances(np.dot, inputs, distances_m, prior)
    return arrays


def _combined_lengths(terms: Array, unknowns: Array) -> Array:
    return terms @ _combined_weights(unknowns)


def _combined_weights(unknowns: Array) -> Array:
    """Return eq. 41's weights from log K and logit β. As published, α = γ and α + β + γ = 1."""
    log_k, logit_beta = unknowns
    beta = expit(logit_beta)
    alpha = (1 - beta) / 2
    return np.exp(log_k) * np.array([alpha, beta, alpha, 1.0])


def fit_hmm(examples: Sequence[Example], config: Config, seed: int) -> dict[str, Array]:
    """Train the hidden Markov model of the gait. It holds for one sensor in one mounting."""
    gyro = np.concatenate([walking_samples(example.ticks(config).gyro) for example in examples])
    model = learn(gyro, config.hmm.iterations, seed) if np.isfinite(gyro).all() else None
    if model is None:
        raise InputError('the recordings hold too few strides of a foot with a gyro')
    return model._asdict()
