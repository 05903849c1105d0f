"""The offline smoother for the foot filters, which works on a whole recording.

Later samples improve earlier estimates in two ways. First, they reveal the sensor's biases, so a
second run starts from the biases of the first. Second, the drift within a swing shows only at the
next footprint, so its correction is spread back over that swing. No covariances are stored, so the
smoother needs only about as much memory as the path.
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

# The gyro bias is reused only if its σ fell by more than this factor after the first swing.
MIN_BIAS_IMPROVEMENT = 2.0


class FootSmoother:
    """An `InertialFilter` that buffers all ticks, and smooths the whole path at `flush`."""

    margin = 0

    def __init__(self, make_filter: Callable[[Config], InertialFilter], config: Config) -> None:
        self._make_filter = make_filter
        self._config = config
        self._ticks: list[Ticks] = []
        self._phases: list[Array] = []

    def integrate(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Return the whole path at `flush`, and an empty path before that."""
        self._ticks.append(ticks[ready])
        self._phases.append(phase)
        if not flush:
            return FootPath.zeros()
        ticks = Ticks.join(self._ticks)
        phase = np.concatenate(self._phases)
        self._ticks = []
        self._phases = []
        all_ticks = slice(0, len(ticks))

        first_run = self._make_filter(self._config)
        path = first_run.integrate(ticks, all_ticks, phase, True)
        learned_accel_bias, learned_gyro_bias = first_run.biases

        second_run = self._make_filter(self._config)
        accel_bias, gyro_bias = second_run.biases
        accel_bias[:] = learned_accel_bias
        swing_sigma = path.yaw_drift_sigma[path.contact == MOVING]
        if len(swing_sigma) and swing_sigma[0] > MIN_BIAS_IMPROVEMENT * path.yaw_drift_sigma.min():
            gyro_bias[:] = learned_gyro_bias
        path = second_run.integrate(ticks, all_ticks, phase, True)
        _spread_corrections(path.position, path.contact)
        return path


@compiled
def _spread_corrections(position: Array, contact: Array) -> None:
    """Spread each stance's position correction over the swing before it, in place.

    The applied share of the correction grows with the square of the time since lift-off.
    """
    stance_end = len(contact) - 1
    while stance_end > 0:
        swing_end = stance_end
        while swing_end >= 0 and contact[swing_end] == PLANTED:
            swing_end -= 1
        lift_off = swing_end
        while lift_off >= 0 and contact[lift_off] == MOVING:
            lift_off -= 1
        if lift_off < swing_end < stance_end:
            footprint = vector(position[stance_end])
            correction = subtract(footprint, position[swing_end])
            for i in range(lift_off + 1, swing_end + 1):
                share = ((i - lift_off) / (swing_end - lift_off)) ** 2
                store(position[i], add(position[i], correction, share))
            for i in range(swing_end + 1, stance_end):
                store(position[i], footprint)
        stance_end = min(lift_off, stance_end - 1)
