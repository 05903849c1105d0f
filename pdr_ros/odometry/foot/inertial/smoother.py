"""The backward pass of the foot filters, for a whole recording.

Later samples tell two things about earlier ones. One is the sensor's biases, so a second run starts
from what the first has learned. The other is the drift within a swing, which shows only at the next
footprint; it is carried back over the swing in which it grew. No covariances are stored, so the
memory is that of the path.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdr_ros.core.geometry import add, store, subtract, vector
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.inertial.foot_path import MOVING, PLANTED, FootPath, InertialFilter
from pdr_ros.parameters import Config
from pdr_ros.records import Ticks

BETTER = 2.0  # times as well must the gyro bias be known later than at the first stride


class FootSmoother:
    """The offline smoother for a foot. It holds everything back until `flush`."""

    margin = 0

    def __init__(self, new_filter: Callable[[Config], InertialFilter], config: Config) -> None:
        self._new_filter, self._config = new_filter, config
        self._ticks: list[Ticks] = []
        self._phases: list[Array] = []

    def follow(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Return the whole path at `flush`, and nothing before."""
        self._ticks.append(ticks[ready])
        self._phases.append(phase)
        if not flush:
            return FootPath.zeros()
        ticks, phase = Ticks.join(self._ticks), np.concatenate(self._phases)
        self._ticks, self._phases = [], []
        first, second = self._new_filter(self._config), self._new_filter(self._config)
        path = first.follow(ticks, slice(0, len(ticks)), phase, True)
        drift = path.yaw_drift[path.contact == MOVING]
        rested_late = len(drift) and drift[0] > BETTER * path.yaw_drift.min()
        for bias, learned in zip(second.biases, first.biases[: 2 if rested_late else 1]):
            bias[:] = learned
        path = second.follow(ticks, slice(0, len(ticks)), phase, True)
        _carry_back(path.position, path.contact)
        return path


@compiled
def _carry_back(position: Array, contact: Array) -> None:
    """Spread each stance's corrections over the swing before it, growing as time squared."""
    end = len(contact) - 1
    while end > 0:
        landing = end
        while landing >= 0 and contact[landing] == PLANTED:
            landing -= 1
        lift = landing
        while lift >= 0 and contact[lift] == MOVING:
            lift -= 1
        if lift < landing < end:
            footprint = vector(position[end])
            correction = subtract(footprint, position[landing])
            for i in range(lift + 1, landing + 1):
                store(
                    position[i], add(position[i], correction, ((i - lift) / (landing - lift)) ** 2)
                )
            for i in range(landing + 1, end):
                store(position[i], footprint)
        end = min(lift, end - 1)
