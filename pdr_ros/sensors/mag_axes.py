"""Checks the magnetometer's axes against the gyro's.

A field that is fixed in the world turns in the sensor against the gyro's turn R. For the right
matrix P and some hard-iron offset b, P m₂ − b = Rᵀ (P m₁ − b). That is linear in P and b, so one
normal matrix gives the least squared error of every swap of axes and signs.
"""

from __future__ import annotations

import itertools

import numpy as np

from pdr_ros.core.geometry import inverse, multiply, rotate, rotation, scale, store
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS, TICK_S, Mag, Ticks

SPAN_NS, PAIRS = 3 * SECOND_NS // 10, 32  # between a pair's readings, and between two verdicts
# By which another matrix must fit better; on sound walks none reached 1.2.
RATIO, LEAST_UT = (2.0, 0.5)
KIND = 'mag axes'
DISAGREES = (
    "mag: its axes disagree with the gyro's turns, which spoils the heading; "
    'calibration.mag_matrix=[{}] fits (south of the magnetic equator, with each sign reversed)'
)
ROTATIONS = np.array(  # the identity first; the gyro cannot tell a matrix from its negative
    [
        matrix
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
        if np.linalg.det(matrix := np.eye(3)[list(order)] * np.array(signs)[:, None]) > 0
    ]
)


class MagAxesCheck:
    """Detects a magnetometer whose axes disagree with the gyro's.

    Warns, with the matrix that fits. `matrix` is the one that the readings have been through.
    """

    def __init__(self, matrix: tuple[float, ...], health: Health) -> None:
        self._matrix, self._health = np.reshape(matrix, (3, 3)), health
        self._state = struct(
            last_ns=NEVER_NS, first_ns=NEVER_NS, first=np.zeros(3), turn=np.array([0.0, 0, 0, 1])
        )
        self._pairs, self._count = np.zeros((0, 6, 3)), 0
        self._normal, self._dip = np.zeros((12, 12)), np.zeros((3, 3))

    def watch(self, ticks: Ticks, mag: Mag) -> None:
        """Take ticks, and the readings up to the last of them."""
        if not len(ticks):
            return
        pairs = _pair(self._state, (ticks.t_ns, ticks.accel, ticks.gyro), mag.t_ns, mag.field)
        if len(pairs):
            self._pairs = np.concatenate((self._pairs, pairs))
            while len(self._pairs) >= PAIRS:
                self._judge(self._pairs[:PAIRS])
                self._pairs = self._pairs[PAIRS:]

    def _judge(self, pairs: Array) -> None:
        back, first, second, up = pairs[:, :3].transpose(0, 2, 1), *pairs[:, 3:].transpose(1, 0, 2)
        by_matrix = (
            np.eye(3)[..., None] * second[:, None, None] - back[..., None] * first[:, None, None]
        )
        rows = np.concatenate((by_matrix.reshape(-1, 9), (back - np.eye(3)).reshape(-1, 3)), axis=1)
        self._normal += rows.T @ rows
        self._dip += up.T @ second
        self._count += len(pairs)
        normal, flat = self._normal, ROTATIONS.reshape(-1, 9)
        offsets = np.linalg.solve(normal[9:, 9:] + 1e-6 * np.eye(3), normal[9:, :9])
        errors = ((flat @ (normal[:9, :9] - normal[:9, 9:] @ offsets)) * flat).sum(axis=1)
        if errors[0] > RATIO * errors.min() + self._count * LEAST_UT**2:
            best = ROTATIONS[errors.argmin()]
            best = -best if (best * self._dip).sum() > 0 else best  # in the north, the field dips
            values = ','.join(f'{value + 0:.6g}' for value in (best @ self._matrix).ravel())
            self._health.report(KIND, DISAGREES.format(values))
        elif errors[0] == errors.min():
            self._health.findings.pop(KIND, None)


@compiled
def _pair(s: Struct, ticks: tuple, mag_ns: Array, field: Array) -> Array:
    """Return for each pair: the columns of Rᵀ, both fields in µT, and the force."""
    t_ns, accel, gyro = ticks
    pairs, count, k = np.empty((len(mag_ns), 6, 3)), 0, 0
    for i in range(len(t_ns)):
        if t_ns[i] - s.last_ns > 2 * TICK_NS or np.isnan(gyro[i, 0]):
            s.first_ns = NEVER_NS
        else:
            store(s.turn, multiply(s.turn, rotation(scale(gyro[i], TICK_S))))
        s.last_ns = t_ns[i]
        while k < len(mag_ns) and mag_ns[k] <= t_ns[i]:
            k += 1
        if k == 0 or t_ns[i] - mag_ns[k - 1] >= TICK_NS or t_ns[i] - s.first_ns < SPAN_NS:
            continue
        if t_ns[i] - s.first_ns < 4 * SPAN_NS:
            back = inverse(s.turn)
            store(pairs[count, 0], rotate(back, (1.0, 0.0, 0.0)))
            store(pairs[count, 1], rotate(back, (0.0, 1.0, 0.0)))
            store(pairs[count, 2], rotate(back, (0.0, 0.0, 1.0)))
            store(pairs[count, 3], s.first)
            store(pairs[count, 4], scale(field[k - 1], 1e6))
            store(pairs[count, 5], accel[i])
            count += 1
        s.first_ns = t_ns[i]
        store(s.first, scale(field[k - 1], 1e6))
        store(s.turn, (0.0, 0.0, 0.0, 1.0))
    return pairs[:count]
