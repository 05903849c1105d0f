"""Checks the magnetometer's axes against the gyro's.

When the gyro measures a rotation R, a field that is fixed in the world rotates by Rᵀ in the sensor
frame. So two readings m₁ and m₂ satisfy P m₂ − b = Rᵀ (P m₁ − b), where P is the correct axis
matrix and b a hard-iron offset. That is linear in P and b, so one normal matrix gives the least
squared error for every permutation of the axes and their signs.
"""

from __future__ import annotations

import itertools

import numpy as np

from pdr_ros.core.geometry import IDENTITY, inverse, multiply, rotate, rotation, scale, store
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS, TICK_S, Mag, Ticks

PAIR_SPAN_NS = 3 * SECOND_NS // 10  # The two readings of a pair are at least this far apart.
PAIRS_PER_CHECK = 32
# Another matrix must fit better by this factor. On walks with correct axes, none reached 1.2.
MIN_ERROR_RATIO = 2.0
MIN_RESIDUAL_UT = 0.5  # It must also remove a residual of this size from each pair.
# A pair is a 6 x 3 array. Its first three rows are the columns of Rᵀ, and these are the others.
FIRST_FIELD, SECOND_FIELD, ACCEL = 3, 4, 5
FINDING_KIND = 'mag axes'
DISAGREES = (
    "mag: its axes disagree with the gyro's turns, which spoils the heading; "
    'calibration.mag_matrix=[{}] fits (south of the magnetic equator, with each sign reversed)'
)
# These are the signed permutations of the axes, starting with the identity. Reflections are left
# out, because the gyro cannot distinguish a matrix from its negative.
AXIS_ROTATIONS = np.array(
    [
        matrix
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
        if np.linalg.det(matrix := np.eye(3)[list(order)] * np.array(signs)[:, None]) > 0
    ]
)


class MagAxesCheck:
    """Detects a magnetometer whose axes disagree with the gyro's.

    The warning includes the calibration matrix that fits. `matrix` is the calibration matrix that
    has already been applied to the readings.
    """

    def __init__(self, matrix: tuple[float, ...], health: Health) -> None:
        self._applied_matrix = np.reshape(matrix, (3, 3))
        self._health = health
        self._state = struct(
            last_tick_ns=NEVER_NS,
            # The current pair's first reading, and the gyro's rotation since then.
            first_ns=NEVER_NS,
            first_field_ut=np.zeros(3),
            rotation_since_first=np.array(IDENTITY),
        )
        self._pending_pairs = np.zeros((0, 6, 3))
        self._pair_count = 0
        self._normal_matrix = np.zeros((12, 12))  # The unknowns are 9 elements of P and 3 of b.
        self._up_field_products = np.zeros((3, 3))

    def check(self, ticks: Ticks, mag: Mag) -> None:
        """Add new ticks and the magnetometer's readings up to the last tick, and check the axes."""
        if not len(ticks):
            return
        pairs = _collect_pairs(
            self._state, ticks.t_ns, ticks.accel, ticks.gyro, mag.t_ns, mag.field
        )
        if len(pairs):
            self._pending_pairs = np.concatenate((self._pending_pairs, pairs))
            while len(self._pending_pairs) >= PAIRS_PER_CHECK:
                self._accumulate(self._pending_pairs[:PAIRS_PER_CHECK])
                self._update_warning()
                self._pending_pairs = self._pending_pairs[PAIRS_PER_CHECK:]

    def _accumulate(self, pairs: Array) -> None:
        """Add these pairs to the normal matrix."""
        inverse_rotation = pairs[:, :3].transpose(0, 2, 1)
        first = pairs[:, FIRST_FIELD]
        second = pairs[:, SECOND_FIELD]
        up = pairs[:, ACCEL]
        matrix_jacobian = (
            np.eye(3)[..., None] * second[:, None, None]
            - inverse_rotation[..., None] * first[:, None, None]
        )
        offset_jacobian = inverse_rotation - np.eye(3)
        jacobian = np.concatenate(
            (matrix_jacobian.reshape(-1, 9), offset_jacobian.reshape(-1, 3)), axis=1
        )
        self._normal_matrix += jacobian.T @ jacobian
        self._up_field_products += up.T @ second
        self._pair_count += len(pairs)

    def _update_warning(self) -> None:
        """Warn if other axes fit clearly better. Withdraw the warning if these axes fit best."""
        normal = self._normal_matrix
        candidates = AXIS_ROTATIONS.reshape(-1, 9)
        # The Schur complement eliminates the unknown offset.
        offsets = np.linalg.solve(normal[9:, 9:] + 1e-6 * np.eye(3), normal[9:, :9])
        reduced_normal = normal[:9, :9] - normal[:9, 9:] @ offsets
        errors = ((candidates @ reduced_normal) * candidates).sum(axis=1)
        identity_error = errors[0]
        if identity_error > MIN_ERROR_RATIO * errors.min() + self._pair_count * MIN_RESIDUAL_UT**2:
            best = AXIS_ROTATIONS[errors.argmin()]
            # North of the magnetic equator the field points downwards, which decides the sign.
            if (best * self._up_field_products).sum() > 0:
                best = -best
            suggested = best @ self._applied_matrix
            # Adding 0 turns a negative zero into a positive one.
            values = ','.join(f'{value + 0:.6g}' for value in suggested.ravel())
            self._health.report(FINDING_KIND, DISAGREES.format(values))
        elif identity_error == errors.min():
            self._health.findings.pop(FINDING_KIND, None)


@compiled
def _collect_pairs(
    state: Struct, t_ns: Array, accel: Array, gyro: Array, mag_ns: Array, field: Array
) -> Array:
    """Return for each pair the columns of Rᵀ, both fields in µT, and the acceleration."""
    pairs = np.empty((len(mag_ns), 6, 3))
    count = 0
    next_mag = 0
    for i in range(len(t_ns)):
        if t_ns[i] - state.last_tick_ns > 2 * TICK_NS or np.isnan(gyro[i, 0]):
            state.first_ns = NEVER_NS  # The rotation is unknown, so the current pair is abandoned.
        else:
            increment = rotation(scale(gyro[i], TICK_S))
            store(state.rotation_since_first, multiply(state.rotation_since_first, increment))
        state.last_tick_ns = t_ns[i]
        while next_mag < len(mag_ns) and mag_ns[next_mag] <= t_ns[i]:
            next_mag += 1
        has_new_reading = next_mag > 0 and t_ns[i] - mag_ns[next_mag - 1] < TICK_NS
        span_ns = t_ns[i] - state.first_ns
        if not has_new_reading or span_ns < PAIR_SPAN_NS:
            continue
        field_ut = scale(field[next_mag - 1], 1e6)
        if span_ns < 4 * PAIR_SPAN_NS:
            inverse_rotation = inverse(state.rotation_since_first)
            store(pairs[count, 0], rotate(inverse_rotation, (1.0, 0.0, 0.0)))
            store(pairs[count, 1], rotate(inverse_rotation, (0.0, 1.0, 0.0)))
            store(pairs[count, 2], rotate(inverse_rotation, (0.0, 0.0, 1.0)))
            store(pairs[count, FIRST_FIELD], state.first_field_ut)
            store(pairs[count, SECOND_FIELD], field_ut)
            store(pairs[count, ACCEL], accel[i])
            count += 1
        state.first_ns = t_ns[i]
        store(state.first_field_ut, field_ut)
        store(state.rotation_since_first, IDENTITY)
    return pairs[:count]
