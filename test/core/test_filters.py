"""The low-pass and the Kalman update, against independent calculations."""

import numpy as np
from helpers import seeds
from hypothesis import given
from scipy import signal

from pdr_ros.core import filters, kalman


def test_butterworth_matches_scipy():
    b, a = signal.butter(2, 0.8, fs=100)
    values, memory = np.random.default_rng(0).normal(size=50), np.zeros(2)
    ours = [filters.biquad(filters.butterworth(0.8, 100.0), memory, value) for value in values]
    np.testing.assert_allclose(ours, signal.lfilter(b, a, values), atol=1e-12)


@given(seeds)
def test_scalar_updates_equal_the_matrix_update(random):
    root, rows, z = random.normal(size=(5, 5)), random.normal(size=(3, 5)), random.normal(size=3)
    prior, x = root @ root.T, np.zeros(5)
    covariance, gain = (
        prior.copy(),
        prior @ rows.T @ np.linalg.inv(rows @ prior @ rows.T + 0.3 * np.eye(3)),
    )
    for row, value in zip(rows, z):
        kalman.observe(x, covariance, row, value, 0.3)
    np.testing.assert_allclose(x, gain @ z, atol=1e-9)
    np.testing.assert_allclose(covariance, prior - gain @ rows @ prior, atol=1e-9)
