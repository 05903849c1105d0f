"""Notices when a foot preset is given a sensor that does not move like a foot."""

from __future__ import annotations

from pdr_ros.core.geometry import norm
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.records import GRAVITY, TICK_HZ, Ticks

TIMEOUT_TICKS = 5 * TICK_HZ
MIN_SHAKE_M_S2 = 0.8
MIN_SWING_RAD_S = 1.5
NO_STANCE = (
    'gait: no stance for 5 s, {count} ×; is the sensor on a foot, and does it read m/s² and rad/s?'
)
NO_SWING = (
    'gait: the sensor shakes but never swings, {count} ×; if it is not on a foot, choose the '
    'preset handheld, carried or waist'
)


class FootCheck:
    """Warns if stance or swing is missing. A walking foot has both about once a second."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._state = struct(ticks_without_stance=0, shaking_ticks=0)

    def check(self, ticks: Ticks, phase: Array) -> None:
        """Check new ticks and new phases. The phases may belong to earlier ticks."""
        no_stance, no_swing = _count_timeouts(self._state, ticks.accel, ticks.gyro, phase)
        self._health.report('no stance', NO_STANCE, no_stance)
        self._health.report('no swing', NO_SWING, no_swing)


@compiled
def _count_timeouts(state: Struct, accel: Array, gyro: Array, phase: Array) -> tuple[int, int]:
    """Return how often the timeouts for a missing stance and a missing swing have expired."""
    no_stance = no_swing = 0
    for i in range(len(phase)):
        state.ticks_without_stance = 0 if phase[i] == STANCE else state.ticks_without_stance + 1
        if state.ticks_without_stance == TIMEOUT_TICKS:
            no_stance = no_stance + 1
            state.ticks_without_stance = 0
    for i in range(len(accel)):
        is_shaking = abs(norm(accel[i]) - GRAVITY) > MIN_SHAKE_M_S2 and norm(gyro[i]) > 0.05
        state.shaking_ticks = (
            0 if norm(gyro[i]) > MIN_SWING_RAD_S else state.shaking_ticks + is_shaking
        )
        if state.shaking_ticks == TIMEOUT_TICKS:
            no_swing = no_swing + 1
            state.shaking_ticks = 0
    return no_stance, no_swing
