"""Odometry that errs as the graph's noise model says, and honest sources for it, without an IMU."""

import dataclasses

import numpy as np
from helpers import plane, preset

from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import (
    Fixes,
    GlobalTrack,
    Headings,
    Positions,
    Reference,
    Track,
    Velocities,
    to_ns,
)

RATE_HZ, SPEED_M_S = 10, 1.3
DATUM = {'fusion.datum': (47.0, 8.0, 400.0)}


@dataclasses.dataclass
class Drive:
    """`place`, `yaw` and `z` are the truth in `map` at each row of `odom`."""

    odom: Track
    place: np.ndarray
    yaw: np.ndarray
    z: np.ndarray

    def rows(self, t_s):
        return np.rint(np.asarray(t_s) * RATE_HZ).astype(int)

    def errors(self, track):
        """Return those of position, yaw and height."""
        rows = self.rows(track.t_s)
        yaw = np.angle(np.exp(1j * (track.yaw - self.yaw[rows])))
        return plane(track) - self.place[rows], yaw, track.position[:, 2] - self.z[rows]


def drive(random, seconds, turn=0.0, *, exact=False, standing_s=0.0):
    """Wander about. `odom` starts turned by `-turn` against `map`."""
    count, step_m = seconds * RATE_HZ, SPEED_M_S / RATE_HZ
    t_s, noisy = np.arange(count) / RATE_HZ, not exact
    yaw = np.repeat(random.normal(0, 0.9, count // 150 + 1).cumsum(), 150)[:count]
    steps = step_m * np.exp(1j * yaw) * (t_s > standing_s)
    drift = np.radians(0.035) * random.normal() * t_s
    drift += np.radians(0.6) * np.sqrt(step_m) * random.normal(size=count).cumsum()
    wander = 0.3 * np.sqrt(step_m) * random.normal(size=(count, 2)) @ [1, 1j] * (t_s > standing_s)
    wander = np.convolve(wander, np.ones(10) / 10, 'same')
    off = turn + noisy * drift
    way = steps * np.exp(-1j * off) * (1 + noisy * random.normal(0, 0.06)) + noisy * wander
    odom = Track.zeros(count)
    odom.t_ns, odom.yaw, odom.orientation[:, 3] = to_ns(t_s), yaw - off, 1.0
    odom.position[:, 0], odom.position[:, 1] = way.cumsum().real, way.cumsum().imag
    odom.position[:, 2] = noisy * 0.03 * np.sqrt(step_m) * random.normal(size=count).cumsum()
    odom.covariance[:], odom.yaw_variance[:] = 0.01 * np.eye(3), np.radians(8.0) ** 2
    odom.velocity_variance[:] = 0.01
    odom.covariance[:, 2, 2] += 0.03**2 * SPEED_M_S * t_s
    return Drive(odom, steps.cumsum(), yaw, np.full(count, 7.0))


def lasting(random, t_s, memory_s, axes):
    """Return a Gauss-Markov process of unit variance."""
    values = random.normal(size=(len(t_s), axes))
    for i, kept in enumerate(np.exp(-np.diff(t_s) / memory_s), 1):
        values[i] = kept * values[i - 1] + np.sqrt(1 - kept**2) * values[i]
    return values


def gnss(random, made, t_s, sigma_m=2.0):
    rows, ones = made.rows(t_s), np.ones(len(t_s))
    error = sigma_m * (
        0.7 * lasting(random, t_s, 20.0, 3) + 0.7 * random.normal(size=(len(t_s), 3))
    )
    lat, lon = Plane(*DATUM['fusion.datum']).locate(made.place[rows] + error[:, :2] @ [1, 1j])
    alt = 400 + made.z[rows] + 2 * error[:, 2]
    velocity = (made.place[rows] - made.place[np.maximum(rows - 2 * RATE_HZ, 0)]) / 2
    velocity = np.c_[velocity.real, velocity.imag] + random.normal(0, 0.4, (len(t_s), 2))
    fixes = Fixes(to_ns(t_s), lat, lon, alt, np.sqrt(2) * sigma_m * ones, 2 * sigma_m * ones)
    return {'fixes': fixes, 'velocities': Velocities(to_ns(t_s), velocity)}


def poses(random, made, t_s, sigma_m=0.3, *, yaw_sigma=np.nan, z_sigma=np.nan):
    rows, ones = made.rows(t_s), np.ones(len(t_s))
    place = made.place[rows] + sigma_m * random.normal(size=(len(t_s), 2)) @ [1, 1j]
    z = made.z[rows] + z_sigma * random.normal(size=len(t_s))
    yaw = made.yaw[rows] + yaw_sigma * random.normal(size=len(t_s))
    accuracies = np.sqrt(2) * sigma_m * ones, z_sigma * ones
    return Positions(
        to_ns(t_s), np.c_[place.real, place.imag, z], *accuracies, yaw, yaw_sigma * ones
    )


def coarse_positions(random, made, t_s, accuracy_m):
    """Return positions as of Wi-Fi, whose error lasts. `accuracy_m` is its true RMS."""
    seen = poses(random, made, t_s, 0.0)
    errors = 0.8 * lasting(random, t_s, 12.0, 2) + 0.6 * random.normal(size=(len(t_s), 2))
    seen.position[:, :2] += accuracy_m / np.sqrt(2) * errors
    seen.h_acc[:] = accuracy_m
    return seen


def mislead(made, start_s, end_s, factor):
    """Multiply the odometry's steps by a complex factor for a while: 0 is a ride without steps."""
    steps = np.diff(plane(made.odom), prepend=0)
    steps[slice(*made.rows([start_s, end_s]))] *= factor
    made.odom.position[:, 0], made.odom.position[:, 1] = steps.cumsum().real, steps.cumsum().imag


def compass(made):
    """Return the headings that say that `odom`'s y is north."""
    rows = Headings.zeros(len(made.odom))
    rows.t_ns, rows.yaw, rows.orientation = made.odom.t_ns, made.odom.yaw, made.odom.orientation
    rows.reference[:] = Reference.TRUE
    return rows


def fuse(made, values=None, *, smooth=False, late_s=None, **streams):
    """Push a second at a time, each stream late by its own time. Return track and pipeline."""
    node = Pipeline(preset('handheld').updated(values or {}), ('fusion',), smooth=smooth)
    streams, late_s, blocks = {'odom': made.odom, **streams}, late_s or {}, []
    for second in range(int(made.odom.t_s[-1]) + 1):
        due = {n: r[np.floor(r.t_s + late_s.get(n, 0)) == second] for n, r in streams.items()}
        blocks.append(node.push(**due)['global_odom'])
    return GlobalTrack.join([*blocks, node.push(flush=True)['global_odom']]), node


def nees(track, error):
    pairs = np.c_[error.real, error.imag]
    return np.einsum('ni,nij,nj->n', pairs, np.linalg.inv(track.covariance[:, :2, :2]), pairs)
