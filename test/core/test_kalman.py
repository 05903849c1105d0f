"""The loops and their NumPy forms give the textbook's update."""

import numpy as np
import pytest

from pdr_ros.core import kalman
from pdr_ros.core.jit.compiled import plain_python


@pytest.fixture(params=['compiled', 'plain'], autouse=True)
def either_way(request):
    if request.param == 'compiled':
        yield
    else:
        with plain_python():
            yield


def prior(states, imaginary=0):
    rng = np.random.default_rng(states)
    root, x, row = (
        rng.normal(size=size) + imaginary * rng.normal(size=size)
        for size in ((states, states), states, states)
    )
    return x, root @ root.conj().T, row


@pytest.mark.parametrize('imaginary', [0, 1j])
def test_a_scalar_measurement(imaginary):
    x, covariance, row = prior(7, imaginary)
    value, gain = 2.0 + imaginary, covariance @ row.conj() / (row @ covariance @ row.conj() + 0.3)
    expected = x + gain * (value - row @ x), covariance - np.outer(gain, row @ covariance)
    kalman.observe(x, covariance, row, value, 0.3)
    np.testing.assert_allclose(x, expected[0])
    np.testing.assert_allclose(covariance, expected[1], atol=1e-12)


def test_considered_states_keep_their_values_and_the_covariance_stays_true():
    x, covariance, _ = prior(6)
    free, row = np.array([1.0, 1, 0, 1, 0, 1]), np.eye(6)[1]
    gain = free * covariance[1] / (covariance[1, 1] + 0.3)
    kept = np.eye(6) - np.outer(gain, row)
    expected = x + gain * (2 - x[1]), kept @ covariance @ kept.T + 0.3 * np.outer(gain, gain)
    kalman.observe_state(x, covariance, 1, 2.0, 0.3, free)
    np.testing.assert_allclose(x, expected[0])
    np.testing.assert_allclose(covariance, expected[1], atol=1e-12)


def test_coupling_is_a_sparse_transition():
    covariance, block = prior(9)[1], prior(3)[1] + np.tri(3)
    transition = np.eye(9)
    transition[3:6, 6:] = block
    expected = transition @ covariance @ transition.T
    kalman.couple(covariance, 3, 6, tuple(map(tuple, block)))
    np.testing.assert_allclose(covariance, expected)


@pytest.mark.parametrize(('source', 'imaginary'), [(3, 0), (3, 1j), (1, 1j)])
def test_coupling_two_states_is_a_transition(source, imaginary):
    covariance, factor = prior(5, imaginary)[1], 0.4 - 2 * imaginary
    transition = np.eye(5, dtype=covariance.dtype)
    transition[1, source] += factor
    expected = transition @ covariance @ transition.conj().T
    kalman.couple_state(covariance, 1, source, factor)
    np.testing.assert_allclose(covariance, expected)
