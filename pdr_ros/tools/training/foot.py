"""Trains the models of the published foot systems."""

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
from pdr_ros.tools.training.lengths import fit_sums, stretches_of

LABEL_REACH_S = 0.5
PUBLISHED_K, PUBLISHED_BETA = 0.36, 0.1  # of eq. 41


def simulate_walker(seed: int, *, marking_time: bool = True) -> Example:
    """Return a random person who walks, and marks time, with the sensor seated at random."""
    person, random = Person.random(seed), np.random.default_rng(seed)
    on_the_spot = [Leg(24, Motion.MARKING_TIME), Leg(6, Motion.TURN, turn_deg=90)] * marking_time
    route = [
        Leg(stand_s=2),
        Leg(20 if marking_time else 60),
        *on_the_spot,
        Leg(8, turn_deg=-90),
        Leg(stand_s=2),
    ]
    walk = simulate(
        route, seed=seed, rate_hz=100, person=person, seat_deg=random.uniform(-180, 180, 3).tolist()
    )
    motions = np.where(walk.step_motion == Motion.TURN, Motion.MARKING_TIME, walk.step_motion)
    return Example(
        f'simulated-{seed}',
        walk.recording,
        person.height_m,
        float(walk.step_length_m.sum()),
        label_t_s=walk.step_t_s,
        label_motion=motions,
    )


def fit_marking_time(examples: Sequence[Example], config: Config, seed: int) -> dict[str, Array]:
    """Train on each stride's nearest label. A recording without labels is all walking."""
    inputs, marking = [], []
    for example in examples:
        for cut, _ in example.steps(config):
            distances_s = np.abs(example.label_t_s - cut.ticks.t_s[-1])
            if len(distances_s) and distances_s.min() > LABEL_REACH_S:
                continue
            inputs.append(swing_inputs(cut))
            motion = example.label_motion[distances_s.argmin()] if len(distances_s) else Motion.WALK
            marking.append(motion == Motion.MARKING_TIME)
    if len(set(marking)) < 2:
        raise InputError(
            'both walking and marking time are needed: add labels.csv, or --simulated N'
        )
    targets = np.array([TARGETS[Motion.MARKING_TIME if m else Motion.WALK] for m in marking])
    return train_perceptron(LAYERS, np.array(inputs), targets, np.ones(len(inputs)), 2e-5, seed)


def fit_foot_lengths(examples: Sequence[Example], config: Config, seed: int) -> dict[str, Array]:
    """Fit the constants of all six models."""
    stretches = stretches_of(examples, config)
    strides = [[Stride.of(*step) for step in steps] for steps, _ in stretches]
    distances_m = np.array([distance_m for _, distance_m in stretches])
    arrays = {SMOOTHED: np.ones(1)}
    for name, terms in TERMS.items():
        rows = [np.array([terms(stride) for stride in these]) for these in strides]
        if name == 'combined':
            prior = np.array([np.log(PUBLISHED_K), logit(PUBLISHED_BETA)])
            free = fit_sums(lambda x, free: x @ _combined(free), rows, distances_m, prior)
            arrays[name] = _combined(free)
        else:
            prior = np.full(SHAPES[name], distances_m.sum() / np.concatenate(rows).sum())
            arrays[name] = fit_sums(np.dot, rows, distances_m, prior)
    return arrays


def _combined(free: Array) -> Array:
    """Return eq. 41's weights from log K and logit β. As published, α = γ and α + β + γ = 1."""
    beta = expit(free[1])
    return np.exp(free[0]) * np.array([(1 - beta) / 2, beta, (1 - beta) / 2, 1.0])


def fit_hmm(examples: Sequence[Example], config: Config, seed: int) -> dict[str, Array]:
    """Learn the gait of one sensor, seated one way."""
    gyro = np.concatenate([walking_samples(example.ticks(config).gyro) for example in examples])
    model = learn(gyro, config.hmm.iterations, seed) if np.isfinite(gyro).all() else None
    if model is None:
        raise InputError('the recordings hold too few strides of a foot with a gyro')
    return model._asdict()
