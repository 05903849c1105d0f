"""Simulates the readings of imperfect sensors along an exact motion."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pymap3d
from scipy.signal import lfilter

from pdr_ros.core import rotations
from pdr_ros.core.table import Array
from pdr_ros.records import GRAVITY, Baro, Fixes, Imu, Mag, Positions, Velocities, to_ns
from pdr_ros.tools.simulation.field import Anomaly, Iron

# This maps times to the sensor's positions, its orientations and the walking directions.
PoseFunction = Callable[[Array], tuple[Array, Array, Array]]
FINITE_DIFFERENCE_S = 2e-4
# GNSS errors are larger by this factor for so long before entering and after leaving a building.
POOR_GNSS_FACTOR = 5.0
POOR_GNSS_S = 10.0


@dataclass(frozen=True)
class SensorErrors:
    """The standard deviation of each error. The defaults are those of a fair consumer IMU."""

    accel_noise: float = 0.002  # m/s²/√Hz
    accel_bias: float = 0.05  # m/s²
    gyro_noise: float = 2e-4  # rad/s/√Hz
    gyro_bias: float = 0.003  # rad/s
    gyro_bias_walk: float = 1e-5  # rad/s after one second
    scale: float = 0.002  # The relative error of each axis's scale factor.
    gyro_range: float = 35.0  # The gyro clips at this rate, in rad/s.
    jitter: float = 0.05  # The error of a sample's time, as a fraction of the period.
    mag_noise: float = 4e-7  # tesla
    baro_noise_pa: float = 2.0
    gnss_m: float = 1.5


PERFECT = SensorErrors(
    accel_noise=0,
    accel_bias=0,
    gyro_noise=0,
    gyro_bias=0,
    gyro_bias_walk=0,
    scale=0,
    gyro_range=math.inf,
    jitter=0,
    mag_noise=0,
    baro_noise_pa=0,
    gnss_m=0,
)


@dataclass(frozen=True)
class PositionErrors:
    """The errors of a positioning system. The defaults resemble UWB.

    The noise and the bias are given as standard deviations on each axis.
    """

    noise_m: float = 0.3
    rate_hz: float = 1.0
    outliers: float = 0.1  # This fraction is off by `outlier_m`, in a random direction.
    outlier_m: float = 6.0
    bias_sigma_m: float = 0.0  # A slowly changing bias, such as Wi-Fi positions have.
    memory_s: float = 10.0  # The correlation time of that bias.


@dataclass(frozen=True)
class Place:
    """The geodetic position at which the walk starts, and the Earth's magnetic field there."""

    lat: float = 47.0
    lon: float = 8.0
    alt: float = 400.0
    declination_deg: float = 3.5
    horizontal_t: float = 21.5e-6
    vertical_t: float = -43e-6


def read_imu(
    pose: PoseFunction,
    duration_s: float,
    rate_hz: float,
    errors: SensorErrors,
    random: np.random.Generator,
) -> Imu:
    """Return IMU samples, made by differentiating the motion and adding the errors."""
    count = int(duration_s * rate_hz) + 1
    jitter = (errors.jitter * random.normal(size=count)).clip(-0.3, 0.3)
    t = ((np.arange(count) + jitter) / rate_hz).clip(0.0)
    t[0] = 0.0

    dt = FINITE_DIFFERENCE_S
    position_before, orientation_before, _ = pose(t - dt)
    position, orientation, _ = pose(t)
    position_after, orientation_after, _ = pose(t + dt)
    accel_world = (position_after - 2 * position + position_before) / dt**2
    accel = rotations.to_sensor(orientation, accel_world + [0.0, 0.0, GRAVITY])
    rotation = rotations.compose(rotations.inverse(orientation_before), orientation_after)
    # The quotient is the tangent of half the rotation. So small an angle equals its tangent.
    gyro = np.ascontiguousarray(rotation[:, :3] / rotation[:, 3:]) / dt

    def add_errors(values: Array, bias_sigma: float, noise_density: float) -> Array:
        scale = random.normal(1.0, errors.scale, 3)
        bias = random.normal(0.0, bias_sigma, 3)
        noise = random.normal(0.0, noise_density * math.sqrt(rate_hz), values.shape)
        return values * scale + bias + noise

    bias_changes = random.normal(0.0, errors.gyro_bias_walk / math.sqrt(rate_hz), gyro.shape)
    gyro = add_errors(gyro, errors.gyro_bias, errors.gyro_noise) + bias_changes.cumsum(0)
    accel = add_errors(accel, errors.accel_bias, errors.accel_noise)
    return Imu(to_ns(t), accel, gyro.clip(-errors.gyro_range, errors.gyro_range))


def read_mag(
    pose: PoseFunction,
    t: Array,
    place: Place,
    errors: SensorErrors,
    random: np.random.Generator,
    anomaly: Anomaly | None = None,
    iron: Iron = Iron(),
) -> Mag:
    """Return magnetometer samples of the Earth's field and its disturbances."""
    declination = math.radians(place.declination_deg)
    east = place.horizontal_t * math.sin(declination)
    north = place.horizontal_t * math.cos(declination)
    field_world = np.array([east, north, place.vertical_t])
    position, orientation, _ = pose(t)
    if anomaly:
        field_world = field_world + anomaly(t, position)
    field = iron.distort(rotations.to_sensor(orientation, field_world))
    return Mag(to_ns(t), field + random.normal(0.0, errors.mag_noise, field.shape))


def read_baro(
    pose: PoseFunction, t: Array, place: Place, errors: SensorErrors, random: np.random.Generator
) -> Baro:
    """Return barometer samples of the standard atmosphere, with slow changes of weather."""
    altitude_m = place.alt + _position_at(pose, t)[:, 2]
    pressure = 101325.0 * (1 - altitude_m / 44330.8) ** 5.25588
    noise = random.normal(size=len(t))
    weather = _gauss_markov(t, correlation_time_s=600.0, sigma=3.0, random=random)
    return Baro(to_ns(t), pressure + errors.baro_noise_pa * (noise + weather))


def read_gnss(
    pose: PoseFunction,
    t: Array,
    place: Place,
    errors: SensorErrors,
    indoors: Sequence[tuple[float, float]],
    random: np.random.Generator,
) -> tuple[Fixes, Velocities]:
    """Return GNSS fixes and velocities.

    There are none during the spans of time in `indoors`, and they are poor just before and after.
    """
    from_each_span_s = [np.maximum(start_s - t, t - end_s) for start_s, end_s in indoors]
    from_indoors_s = np.min(from_each_span_s or [t + np.inf], axis=0)
    degradation = np.where(from_indoors_s < POOR_GNSS_S, POOR_GNSS_FACTOR, 1.0)
    sigma_m = errors.gnss_m * degradation
    axis_scales = (1.0, 1.0, 2.0)
    error = np.column_stack(
        [sigma_m * _gauss_markov(t, 15.0, scale, random) for scale in axis_scales]
    )
    east, north, up = (_position_at(pose, t) + error).T
    lat, lon, alt = pymap3d.enu2geodetic(east, north, up, place.lat, place.lon, place.alt)

    window_s = 1.1
    displacement = _position_at(pose, t + window_s / 2) - _position_at(pose, t - window_s / 2)
    velocity_noise = 0.07 * sigma_m[:, None] * random.normal(size=(len(t), 2))
    velocities = Velocities(to_ns(t), displacement[:, :2] / window_s + velocity_noise)

    reported_sigma_m = np.maximum(errors.gnss_m, 0.5) * degradation
    fixes = Fixes(to_ns(t), lat, lon, alt, math.sqrt(2) * reported_sigma_m, 2 * reported_sigma_m)
    is_outdoors = from_indoors_s > 0
    return fixes[is_outdoors], velocities[is_outdoors]


def read_positions(
    pose: PoseFunction, t: Array, errors: PositionErrors, random: np.random.Generator
) -> Positions:
    """Return measurements of x and y. Their accuracy covers noise and bias, but not outliers."""
    error = random.normal(0.0, errors.noise_m, (len(t), 2))
    biases = [_gauss_markov(t, errors.memory_s, errors.bias_sigma_m, random) for _ in range(2)]
    error += np.column_stack(biases)
    outlier_m = errors.outlier_m * (random.random(len(t)) < errors.outliers)
    direction = random.uniform(0.0, 2 * math.pi, len(t))
    error += np.column_stack((outlier_m * np.cos(direction), outlier_m * np.sin(direction)))
    accuracy_m = math.sqrt(2) * max(math.hypot(errors.noise_m, errors.bias_sigma_m), 0.01)
    z, v_acc, yaw, yaw_acc = np.full((4, len(t)), np.nan)
    position = np.column_stack((_position_at(pose, t)[:, :2] + error, z))
    return Positions(to_ns(t), position, np.full(len(t), accuracy_m), v_acc, yaw, yaw_acc)


def _position_at(pose: PoseFunction, t: Array) -> Array:
    position, _, _ = pose(t)
    return position


def _gauss_markov(
    t: Array, correlation_time_s: float, sigma: float, random: np.random.Generator
) -> Array:
    """Return a first-order Gauss-Markov process at evenly spaced times."""
    correlation = math.exp(-(t[1] - t[0]) / correlation_time_s) if len(t) > 1 else 0.0
    driving_noise = random.normal(0.0, sigma * math.sqrt(1 - correlation**2), len(t))
    driving_noise[0] = random.normal(0.0, sigma)
    return lfilter([1.0], [1.0, -correlation], driving_noise)
