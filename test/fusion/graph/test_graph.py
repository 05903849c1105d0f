"""The pose graph's mathematics, against numerical derivatives and dense algebra."""

import numpy as np
import pytest
from helpers import jacobian, seeds
from hypothesis import given

from pdr_ros.fusion.graph import loss, state
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.factors.loop import LOOP
from pdr_ros.fusion.graph.factors.particles import PARTICLES, observation_matrix, quotient
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.factors.velocity import VELOCITY
from pdr_ros.fusion.graph.factors.yaw import YAW_OFFSET
from pdr_ros.fusion.graph.keyframes import keyframe_dtype, predict
from pdr_ros.fusion.graph.pose_graph import FOLDED, WINDOW, PoseGraph
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.graph.state import Gaussian

STATES = state.CORE_STATES + 3  # The last ones are biases.
BIAS = state.CORE_STATES
SEEN = observation_matrix(STATES)
ROWS = {
    'position': (
        POSITION,
        {'position': 3 + 1j, 'offset': 1 - 2j, 'elapsed_s': 0.4, 'bias_state': BIAS},
    ),
    'yaw': (YAW_OFFSET, {'yaw_offset': 0.3, 'of_walker': True}),
    'velocity': (VELOCITY, {'velocity': 1 + 1j, 'in_odom': 1.2 + 0.3j}),
    'height': (HEIGHT, {'z_offset_m': 2.0, 'bias_state': BIAS + 2}),
    'particles': (PARTICLES, {'root': np.arange(16).reshape(4, 4) / 9, 'overshoot': 0.2}),
}


def belief(random):
    root = random.normal(0, 0.1, (STATES, STATES))
    return Gaussian(random.normal(0, 0.2, STATES), root @ root.T + 0.01 * np.eye(STATES))


def keyframe(random):
    row = np.zeros(1, keyframe_dtype(STATES))
    row['duration_s'] = 0.01
    row['displacement'], row['drifting_s'] = np.exp(1j * random.normal(0, 0.5)), 0.01
    row['decay'], row['sigma'] = 1.0, random.uniform(0.003, 0.01, STATES)
    row['decay'][0, state.COURSE :], row['sigma'][0, :2] = 0.9, 0.2
    return row


def chain(random, count, keep=True):
    """Return a graph with a position at every third keyframe."""
    graph, place = PoseGraph(keyframe(random), belief(random), keep=keep), 0j
    for k in range(count):
        graph.extend(step := keyframe(random))
        place += step['displacement'][0]
        if k % 3 == 0:
            seen = place + random.normal(0, 0.5, 2) @ [1, 1j]
            graph.add(POSITION, POSITION.row(position=seen, noise_sigma_m=0.5, gate=50))
    return graph


@pytest.mark.parametrize('name', ROWS)
@given(random=seeds)
def test_a_factor_has_the_jacobian_of_its_residual(name, random):
    (kind, values), x = ROWS[name], random.normal(0, 0.3, STATES)
    row = kind.row(**values)
    for column in {'noise_sigma_m', 'bias_sigma_m', 'sigma'} & set(row.dtype.names):
        row[column] = random.uniform(0.5, 2)
    numerical = jacobian(lambda x: kind.linearize(x[None], row)[0][0], x)
    np.testing.assert_allclose(kind.linearize(x[None], row)[1][0], numerical, atol=1e-6)


@given(seeds)
def test_odometry_and_prior_have_the_jacobians_of_their_residuals(random):
    x, row, prior = random.normal(0, 0.5, STATES), keyframe(random), belief(random)
    numerical = jacobian(lambda x: predict(x[None], row)[0][0], x)
    np.testing.assert_allclose(predict(x[None], row)[1][0], numerical, atol=1e-6)
    numerical = jacobian(lambda x: prior.error_of(x)[0], x)
    np.testing.assert_allclose(prior.error_of(x)[1], numerical, atol=1e-6)


def loops(random, keys):
    rows = LOOP.row(gate=50, weight=1, sigma_m=0.5, sigma_rad=0.1).repeat(len(keys))
    rows['key'], rows['offset'] = keys, random.normal(size=(len(keys), 2))
    return rows


@given(seeds)
def test_a_loop_has_the_jacobian_of_its_residual(random):
    x, row = random.normal(0, 0.3, 2 * STATES), loops(random, [(0, 1)])
    numerical = jacobian(lambda x: LOOP.linearize(x.reshape(1, 2, -1), row)[0][0], x)
    found = LOOP.linearize(x.reshape(1, 2, -1), row)[1]
    np.testing.assert_allclose(found.reshape(3, -1), numerical, atol=1e-6)


def same_height(x, rows):
    """A second kind of factor between two keyframes, which has fewer residuals than a loop."""
    jacobian = np.zeros((len(x), 1, 2, STATES))
    jacobian[:, 0, :, state.Z_OFFSET] = -50.0, 50.0
    return np.einsum('nmks,nks->nm', jacobian, x), jacobian


SAME_HEIGHT = Factor(same_height, key=(np.int64, 2))


@pytest.mark.parametrize('other_keys', [[], [(1, 4)]])
@pytest.mark.parametrize('keys', [[], [(0, 6), (2, 7), (0, 5)]])
def test_the_solver_gives_what_dense_algebra_gives(keys, other_keys):
    random = np.random.default_rng(0)
    problem, dense = chain(random, 7).window, np.zeros((8, STATES, 8, STATES))
    factors = [(LOOP, loops(random, [pair])) for pair in keys]
    factors += [(SAME_HEIGHT, SAME_HEIGHT.row(key=pair, weight=1)) for pair in other_keys]
    for kind, row in factors:
        problem.add(kind, row)
        (jacobians,) = kind.linearize(problem.x[row['key']], row)[1]
        spread = np.zeros((len(jacobians), 8, STATES))
        spread[:, row['key'][0]] = jacobians
        dense += np.tensordot(spread, spread, (0, 0))
    equations = problem.linearize()
    for k in range(8):
        dense[k, :, k] += equations.own[k]
    for k in range(7):
        dense[k, :, k + 1], dense[k + 1, :, k] = equations.onward[k], equations.onward[k].T
    inverse, factor = np.linalg.inv(dense.reshape(8 * STATES, -1)), equations.factorize()
    step = factor.solve(equations.gradient).ravel()
    np.testing.assert_allclose(step, inverse @ equations.gradient.ravel(), atol=1e-8)
    blocks = inverse.reshape(dense.shape)[np.arange(8), :, np.arange(8)]
    np.testing.assert_allclose(factor.covariances(8), blocks, atol=1e-9)
    np.testing.assert_allclose(factor.covariances(1), blocks[-1:], atol=1e-9)


@given(seeds)
def test_filter_and_folded_prior_agree_with_the_whole_graph(random):
    graph = chain(random, 3 * WINDOW + 7)
    whole, beliefs = graph.smoothed()
    assert len(whole) == 3 * WINDOW + 8 and len(graph.window) < WINDOW + 2 * FOLDED
    sigma = np.sqrt(np.diag(beliefs[-1].covariance))
    assert (np.abs(graph.head.mean - beliefs[-1].mean) < 0.25 * sigma).all()
    np.testing.assert_allclose(np.sqrt(np.diag(graph.head.covariance)), sigma, rtol=0.05)


def test_joining_undoes_splitting():
    whole = chain(np.random.default_rng(0), 20).window
    assert Problem.join(whole.split(9)).cost() == pytest.approx(whole.cost())


@pytest.mark.parametrize('sigma', [0.05, 0.6, 3.0])
def test_the_covariance_follows_the_arc_of_a_yaw_error(sigma):
    lever, swing = 10 + 5j, np.zeros(STATES)
    swing[[state.X, state.Y, state.YAW]] = -lever.imag, lever.real, 1.0
    found = Gaussian(np.zeros(STATES), sigma**2 * np.outer(swing, swing)).position_covariance
    errors = lever * (np.exp(1j * np.random.default_rng(0).normal(0, sigma, 200_000)) - 1)
    pairs = state.as_pairs(errors)
    np.testing.assert_allclose(found, pairs.T @ pairs / len(pairs), atol=0.01 * np.trace(found))


def test_the_weight_is_that_of_the_loss():
    distances, gate = np.linspace(0.1, 6, 60), np.array(4.0)
    slope = (loss.cost(distances + 1e-6, gate) - loss.cost(distances - 1e-6, gate)) / 2e-6
    np.testing.assert_allclose(slope, 2 * distances * loss.weight(distances, gate), atol=1e-5)
    assert loss.weight(4.0, 4.0) == 0 and loss.weight(2.0, 4.0) == 1


def test_a_cloud_is_counted_once():
    graph = chain(np.random.default_rng(0), 5)
    covariance = 0.4 * SEEN @ graph.head.covariance @ SEEN.T
    mean = SEEN @ graph.head.mean + [0.1, -0.1, 0.01, 0.0]
    graph.add(PARTICLES, PARTICLES.row(gate=50, **quotient(graph.head, mean, covariance)))
    np.testing.assert_allclose(SEEN @ graph.head.mean, mean, atol=1e-9)
    np.testing.assert_allclose(SEEN @ graph.head.covariance @ SEEN.T, covariance, atol=1e-9)
    assert quotient(graph.head, mean, covariance) is None
