"""What imperfect sensors read along an exact motion."""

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

Pose = Callable[[Array], tuple[Array, Array, Array]]  # position, orientation, walking direction
DIFFERENCE_S = 2e-4


@dataclass(frozen=True)
class SensorErrors:
    """One standard deviation of each error. The defaults are those of a fair consumer IMU."""

    accel_noise: float = 0.002  # m/s^2 per root hertz
    accel_bias: float = 0.05
    gyro_noise: float = 2e-4  # rad/s per root hertz
    gyro_bias: float = 0.003
    gyro_bias_walk: float = 1e-5  # rad/s after one second
    scale: float = 0.002
    gyro_range: float = 35.0
    jitter: float = 0.05  # of a sample's time, as a share of the period
    mag_noise: float = 4e-7
    baro_noise_pa: float = 2.0
    gnss_m: float = 1.5


PERFECT = SensorErrors(0, 0, 0, 0, 0, 0, math.inf, 0, 0, 0, 0)


@dataclass(frozen=True)
class PositionErrors:
    """A source of positions, by default like UWB. Sizes are standard deviations on each axis."""

    noise_m: float = 0.3
    rate_hz: float = 1.0
    outliers: float = 0.1  # the share that is `outlier_m` off, in any direction
    outlier_m: float = 6.0
    lasting_m: float = 0.0  # an error that fades over `memory_s`, as Wi-Fi's does
    memory_s: float = 10.0


@dataclass(frozen=True)
class Place:
    """Where the walk starts, and the Earth's field there."""

    lat: float = 47.0
    lon: float = 8.0
    alt: float = 400.0
    declination_deg: float = 3.5
    horizontal_t: float = 21.5e-6
    vertical_t: float = -43e-6


def read_imu(
    pose: Pose, duration_s: float, rate_hz: float, errors: SensorErrors, random: np.random.Generator
) -> Imu:
    """Differentiate the motion, and add the errors."""
    count, h = int(duration_s * rate_hz) + 1, DIFFERENCE_S
    jitter = (errors.jitter * random.normal(size=count)).clip(-0.3, 0.3)
    t = ((np.arange(count) + jitter) / rate_hz).clip(0.0)
    t[0] = 0.0
    (p0, r0, _), (p1, r1, _), (p2, r2, _) = pose(t - h), pose(t), pose(t + h)
    accel = rotations.to_sensor(r1, (p2 - 2 * p1 + p0) / h**2 + [0.0, 0.0, GRAVITY])
    turn = rotations.compose(rotations.inverse(r0), r2)
    gyro = np.ascontiguousarray(turn[:, :3] / turn[:, 3:]) / h  # so small an angle is its tangent

    def spoil(values: Array, bias: float, noise: float) -> Array:
        scaled = values * random.normal(1.0, errors.scale, 3) + random.normal(0.0, bias, 3)
        return scaled + random.normal(0.0, noise * math.sqrt(rate_hz), values.shape)

    wander = random.normal(0.0, errors.gyro_bias_walk / math.sqrt(rate_hz), gyro.shape).cumsum(0)
    gyro = spoil(gyro, errors.gyro_bias, errors.gyro_noise) + wander
    accel = spoil(accel, errors.accel_bias, errors.accel_noise)
    return Imu(to_ns(t), accel, gyro.clip(-errors.gyro_range, errors.gyro_range))


def read_mag(
    pose: Pose,
    t: Array,
    place: Place,
    errors: SensorErrors,
    random: np.random.Generator,
    anomaly: Anomaly | None = None,
    iron: Iron = Iron(),
) -> Mag:
    """Read the Earth's field, and whatever disturbs it."""
    angle = math.radians(place.declination_deg)
    east, north = place.horizontal_t * math.sin(angle), place.horizontal_t * math.cos(angle)
    (position, orientation, _), field = pose(t), np.array([east, north, place.vertical_t])
    field = field + anomaly(t, position) if anomaly else field
    field = iron.read(rotations.to_sensor(orientation, field))
    return Mag(to_ns(t), field + random.normal(0.0, errors.mag_noise, field.shape))


def read_baro(
    pose: Pose, t: Array, place: Place, errors: SensorErrors, random: np.random.Generator
) -> Baro:
    """Read the standard atmosphere, with slow weather."""
    pressure = 101325.0 * (1 - (place.alt + pose(t)[0][:, 2]) / 44330.8) ** 5.25588
    noise = random.normal(size=len(t)) + _wander(t, 600.0, 3.0, random)
    return Baro(to_ns(t), pressure + errors.baro_noise_pa * noise)


def read_gnss(
    pose: Pose,
    t: Array,
    place: Place,
    errors: SensorErrors,
    indoors: Sequence[tuple[float, float]],
    random: np.random.Generator,
) -> tuple[Fixes, Velocities]:
    """Give no fix indoors, and poor ones for ten seconds on either side."""
    margin_s = np.min([np.maximum(a - t, t - b) for a, b in indoors] or [t + np.inf], axis=0)
    poor = np.where(margin_s < 10.0, 5.0, 1.0)
    sigma = errors.gnss_m * poor
    error = np.column_stack([sigma * _wander(t, 15.0, size, random) for size in (1.0, 1.0, 2.0)])
    lat, lon, alt = pymap3d.enu2geodetic(*(pose(t)[0] + error).T, place.lat, place.lon, place.alt)
    velocity = pose(t + 0.55)[0] - pose(t - 0.55)[0]
    velocity = velocity[:, :2] / 1.1 + 0.07 * sigma[:, None] * random.normal(size=(len(t), 2))
    claim = np.maximum(errors.gnss_m, 0.5) * poor
    fixes = Fixes(to_ns(t), lat, lon, alt, math.sqrt(2) * claim, 2 * claim)
    return fixes[margin_s > 0], Velocities(to_ns(t), velocity)[margin_s > 0]


def read_positions(
    pose: Pose, t: Array, errors: PositionErrors, random: np.random.Generator
) -> Positions:
    """Give x and y, with an accuracy that is honest but for the outliers."""
    error = random.normal(0.0, errors.noise_m, (len(t), 2))
    error += np.column_stack([_wander(t, errors.memory_s, errors.lasting_m, random) for _ in 'xy'])
    off_m = errors.outlier_m * (random.random(len(t)) < errors.outliers)
    angle = random.uniform(0.0, 2 * math.pi, len(t))
    error += np.column_stack((off_m * np.cos(angle), off_m * np.sin(angle)))
    claim_m = math.sqrt(2) * max(math.hypot(errors.noise_m, errors.lasting_m), 0.01)
    z, v_acc, yaw, yaw_acc = np.full((4, len(t)), np.nan)
    position = np.column_stack((pose(t)[0][:, :2] + error, z))
    return Positions(to_ns(t), position, np.full(len(t), claim_m), v_acc, yaw, yaw_acc)


def _wander(t: Array, memory_s: float, sigma: float, random: np.random.Generator) -> Array:
    """Return a first-order Gauss-Markov process."""
    kept = math.exp(-(t[1] - t[0]) / memory_s) if len(t) > 1 else 0.0
    shocks = random.normal(0.0, sigma * math.sqrt(1 - kept**2), len(t))
    shocks[0] = random.normal(0.0, sigma)
    return lfilter([1.0], [1.0, -kept], shocks)
