"""Each formula against an independent calculation."""

import numpy as np
import pytest
from helpers import walk
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.spatial.transform import Rotation

from pdr_ros.attitude.published import quaternion_ekf as ekf
from pdr_ros.attitude.published.adaptive_ekf import LEAST_VARIANCE, adaptive_variance
from pdr_ros.attitude.published.gradient_descent import downhill
from pdr_ros.attitude.published.nine_state import gravity_jacobian
from pdr_ros.fusion.published.six_state import take_step
from pdr_ros.gait.published import markov
from pdr_ros.gait.published.hmm import Decoder
from pdr_ros.gait.published.markov_learning import learn
from pdr_ros.gait.published.thresholds import glrt
from pdr_ros.inertial import strapdown
from pdr_ros.inertial.published import nine_state as nine_state_filter
from pdr_ros.numerics import filters, geometry, kalman
from pdr_ros.numerics.compiled import struct
from pdr_ros.records import GRAVITY, TICK_S
from pdr_ros.sensors.resampling import Resampler
from pdr_ros.simulation.sensors import PERFECT
from pdr_ros.training.backpropagation import loss_and_gradient

seeds = st.integers(0, 10**6).map(np.random.default_rng)


def jacobian(function, x, h=1e-6):
    return np.column_stack(
        [(np.asarray(function(x + d)) - function(x - d)) / (2 * h) for d in h * np.eye(len(x))]
    )


def attitude(random):
    return Rotation.from_quat(random.normal(size=4))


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


def test_ticks_of_a_perfect_imu_integrate_to_the_true_path():
    made = walk('loop', errors=PERFECT, rate_hz=1000, with_sensors=())
    ticks, state = Resampler(0.1).process(made.recording.imu), strapdown.initial_state(0, 0)
    state.orientation[:] = made.pose(ticks.t_s[:1])[1][0]
    for accel, gyro in zip(ticks.accel[1:1200], ticks.gyro[1:1200]):
        strapdown.propagate(state, accel, gyro)
    np.testing.assert_allclose(state.position, made.pose(ticks.t_s[1199:1200])[0][0], atol=0.05)


@given(seeds)
def test_fifteen_state_transition(random):
    start, accel, gyro = attitude(random), random.normal(0, 10, 3), random.normal(0, 1, 3)

    def after(error, covariance=0.0):
        s = strapdown.initial_state(0, 0)
        s.orientation[:], s.error[:], s.covariance[:] = start.as_quat(), error, covariance
        strapdown.apply_error(s)
        strapdown.propagate(s, accel, gyro)
        return s

    def errors(error):
        s, turn = after(error), Rotation.from_quat(after(np.zeros(15)).orientation.copy()).inv()
        angle = (Rotation.from_quat(s.orientation.copy()) * turn).as_rotvec()
        return np.concatenate((s.position, s.velocity, angle, s.accel_bias, s.gyro_bias))

    f = jacobian(errors, np.zeros(15))
    np.testing.assert_allclose(after(np.zeros(15), np.eye(15)).covariance, f @ f.T, atol=3e-3)


@given(seeds)
def test_nine_state_foot_transition_is_eq_5(random):
    turn, still = attitude(random), np.zeros(3)
    s = struct(
        q=turn.as_quat(), position=still, velocity=still, accel_error=still, covariance=np.eye(9)
    )
    nine_state_filter.propagate(
        s, struct(velocity_noise=0.0, accel_walk=0.0), random.normal(size=3), still
    )
    phi = np.eye(9)
    phi[0:3, 3:6], phi[3:6, 6:9] = TICK_S * np.eye(3), TICK_S * turn.as_matrix()
    np.testing.assert_allclose(s.covariance, phi @ phi.T, atol=1e-12)


@given(seeds)
def test_quaternion_ekf_jacobians(random):
    turn, v, gyro = attitude(random), random.normal(size=3), random.normal(0, 3, 3)
    q = turn.as_quat()
    seen = jacobian(lambda p: (p @ p) * Rotation.from_quat(p).inv().apply(v), q)
    np.testing.assert_allclose(ekf.direction_jacobian(q, v), seen, atol=1e-6)
    yaw = jacobian(lambda p: (Rotation.from_quat(p) * turn.inv()).as_rotvec()[2:], q)
    np.testing.assert_allclose(ekf.yaw_jacobian(q), yaw[0], atol=1e-6)
    stepped = Rotation.from_quat(ekf.transition(gyro) @ q)
    assert (stepped.inv() * turn * Rotation.from_rotvec(gyro * TICK_S)).magnitude() < 1e-7


@given(seeds)
def test_gradient_descent_goes_downhill(random):
    turn, accel, field = attitude(random), *map(geometry.unit, random.normal(size=(2, 3)))
    x, y, z = turn.apply(field)

    def misfit(angle):
        seen = (turn * Rotation.from_rotvec(angle)).inv().apply([[0, 0, 1], [0, np.hypot(x, y), z]])
        return [0.5 * ((seen - [accel, field]) ** 2).sum()]

    np.testing.assert_allclose(
        downhill(turn.as_quat(), accel, field), -jacobian(misfit, np.zeros(3))[0], atol=1e-6
    )


@given(seeds)
def test_waist_jacobians(random):
    turn, x = attitude(random), random.normal(size=6)
    reading = jacobian(
        lambda e: (Rotation.from_rotvec(e[:3]) * turn).inv().apply([0, 0, GRAVITY]) + e[6:],
        np.zeros(9),
    )
    np.testing.assert_allclose(gravity_jacobian(turn.as_quat()), reading, atol=1e-6)
    np.testing.assert_allclose(take_step(x)[1], jacobian(lambda y: take_step(y)[0], x), atol=1e-6)


@given(seeds)
def test_adaptive_variance_and_glrt(random):
    sizes, window = (
        random.uniform(5, 15, 30),
        struct(norms=np.zeros(10), count=0, total=0.0, squares=0.0),
    )
    last = [adaptive_variance(window, size, 9.8, 2.0, 3.0) for size in sizes][-1]
    assert last == pytest.approx(LEAST_VARIANCE + 2 * abs(sizes[-1] - 9.8) + 3 * sizes[-10:].var())
    accel, gyro = random.normal(3, 2, (8, 3)), random.normal(size=(8, 3))
    up = accel[2:7].sum(axis=0) / np.linalg.norm(accel[2:7].sum(axis=0))
    expected = (((accel[2:7] - GRAVITY * up) / 2) ** 2 + (gyro[2:7] / 0.5) ** 2).sum() / 5
    assert glrt(accel, gyro, 5, 2.0, 0.5)[2] == pytest.approx(expected)


def test_backpropagation_gradient():
    random = np.random.default_rng(0)
    shapes = {'weights_0': (4, 3), 'bias_0': (3,), 'weights_1': (3, 2), 'bias_1': (2,)}
    arrays = {name: random.normal(size=shape) for name, shape in shapes.items()}
    data = random.normal(size=(6, 4)), random.uniform(size=(6, 2)), random.uniform(size=6), 0.1
    for name, slope in loss_and_gradient(arrays, *data)[1].items():

        def loss(flat, name=name):
            return [loss_and_gradient(arrays | {name: flat.reshape(shapes[name])}, *data)[0]]

        np.testing.assert_allclose(
            slope.ravel(), jacobian(loss, arrays[name].ravel())[0], atol=1e-7
        )


def foot_gyro():
    return walk('loop', rate_hz=100).recording.imu.gyro[250:2000]


def test_baum_welch_never_lowers_the_likelihood():
    model, likelihoods = learn(foot_gyro(), iterations=0), []
    for _ in range(10):
        model, likelihood = markov.baum_welch_step(model, foot_gyro(), floor=1e-12)
        likelihoods.append(likelihood)
    assert (np.diff(likelihoods) > -1e-6).all() and likelihoods[-1] > likelihoods[0]


def test_the_hidden_markov_model_matches_hmmlearn():
    hmm = pytest.importorskip('hmmlearn.hmm', reason='hmmlearn, the oracle, is not installed')
    gyro, model = foot_gyro(), learn(foot_gyro(), iterations=2)
    oracle = hmm.GaussianHMM(4, 'full', covars_prior=0, n_iter=1, params='tmc', init_params='')
    oracle.startprob_, oracle.means_, oracle.covars_ = (
        np.full(4, 0.25),
        model.means,
        model.covariances,
    )
    oracle.transmat_ = np.diag(1 - model.leave) + np.roll(np.diag(model.leave), 1, axis=1)
    better, likelihood = markov.baum_welch_step(model, gyro, floor=0.0)
    assert likelihood == pytest.approx(oracle.score(gyro))
    assert np.mean(Decoder(model, 60, 0).decode(gyro, True) - 1 == oracle.predict(gyro)) > 0.999
    oracle.fit(gyro)
    np.testing.assert_allclose(better.means, oracle.means_, atol=1e-7)
    np.testing.assert_allclose(better.covariances, oracle.covars_, atol=1e-7)
    np.testing.assert_allclose(1 - better.leave, np.diag(oracle.transmat_), atol=1e-7)
