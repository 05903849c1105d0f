"""Learns the gait's hidden Markov model without labels: k-means, re-ordering, Baum-Welch."""

from __future__ import annotations

import warnings

import numpy as np

from pdr_ros.core.filters import gaussian_smooth, norms
from pdr_ros.core.table import Array
from pdr_ros.gait.published.markov import STATES, Markov, baum_welch_step, from_weights
from pdr_ros.records import TICK_HZ

SMOOTHING_TICKS = 0.0375 * TICK_HZ  # This smoothing halves the amplitude at 5 Hz.
# Ticks. A shorter visit to the stance cluster is a zero crossing in the swing. The first is the
# paper's; the others are tried in turn, for a brisk walk and a run.
SHORTEST_STANCES = (30, 15, 8)
# A peak is prominent above this fraction of a movement's highest angular rate.
PROMINENT_FRACTION = 0.15


def learn(gyro: Array, iterations: int, seed: int = 0) -> Markov | None:
    """Return a model whose states are stance, push-off, swing and landing; None if not walking."""
    labels = initial_states(gyro, seed)
    if labels is None:
        return None
    ticks_per_state = np.bincount(labels, minlength=STATES)
    leave = np.bincount(labels[:-1][np.diff(labels) != 0], minlength=STATES) / ticks_per_state
    model = from_weights(gyro, np.eye(STATES)[labels], leave)
    previous_likelihood = -np.inf
    for _ in range(iterations):
        model, likelihood = baum_welch_step(model, gyro)
        if likelihood - previous_likelihood < 1e-4 * len(gyro):
            break
        previous_likelihood = likelihood
    return model


def initial_states(gyro: Array, seed: int) -> Array | None:
    """Cluster the samples, and number the clusters in the order in which the peaks visit them.

    Push-off and landing pitch the same way, so k-means may give both one cluster. The samples of
    each movement are therefore relabelled by its peaks, which also clears out the zero crossings.
    """
    from scipy.cluster.vq import kmeans2

    if len(gyro) < 2 * TICK_HZ or len(np.unique(gyro, axis=0)) < STATES:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter('ignore')  # An empty cluster does no harm.
        centres, clusters = kmeans2(gyro, STATES, minit='++', seed=seed)
    main_axis_rate = gaussian_smooth(
        gyro[:, np.abs(gyro).mean(axis=0).argmax()].copy(), SMOOTHING_TICKS
    )
    for shortest in SHORTEST_STANCES:
        labels = _label(main_axis_rate, _movements(clusters == norms(centres).argmin(), shortest))
        if labels is not None:
            return labels
    return None


def _label(main_axis_rate: Array, movements: list[tuple[int, int]]) -> Array | None:
    """Return the state of each sample, or None if fewer than three movements are strides."""
    labels = np.zeros(len(main_axis_rate), int)
    cycles = 0
    for start, end in movements:
        if (edges := _phase_boundaries(main_axis_rate[start:end])) is not None:
            labels[start:end] = 1 + np.searchsorted(edges, np.arange(end - start), 'right')
            cycles += 1
        else:
            labels[start:end] = 2
    return labels if cycles >= 3 and np.bincount(labels, minlength=STATES).all() else None


def _movements(resting: Array, shortest: int) -> list[tuple[int, int]]:
    """Return the ranges between long stays in the stance cluster."""
    edges = np.flatnonzero(np.diff(resting.astype(int), prepend=0, append=0)).reshape(-1, 2)
    stances = edges[np.diff(edges)[:, 0] >= shortest]
    return list(zip(stances[:-1, 1].tolist(), stances[1:, 0].tolist()))


def _phase_boundaries(main_axis_rate: Array) -> list[int] | None:
    """Return where the main axis turns from push-off to swing, and from swing to landing.

    A foot that lands flat, as on stairs or in a slow walk, has no third peak. Its landing starts
    as what follows the swing's peak, and Baum-Welch moves that edge.
    """
    strong = np.flatnonzero(
        np.abs(main_axis_rate) > PROMINENT_FRACTION * np.abs(main_axis_rate).max()
    )
    reversals = strong[1:][np.diff(np.sign(main_axis_rate[strong])) != 0]
    if len(reversals) == 1:
        return [reversals[0], reversals[0] + np.abs(main_axis_rate[reversals[0] :]).argmax() + 1]
    return reversals[:2].tolist() if len(reversals) else None
