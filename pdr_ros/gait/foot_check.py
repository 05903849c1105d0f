"""Notices when a foot preset is given a sensor that does not move like a foot."""

from __future__ import annotations

from pdr_ros.core.geometry import norm
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.records import GRAVITY, TICK_HZ, Ticks

PATIENCE = 5 * TICK_HZ
SHAKEN_M_S2, SWUNG_RAD_S = 0.8, 1.5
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
        self._state = struct(airborne=0, shaken=0)

    def watch(self, ticks: Ticks, phase: Array) -> None:
        """Check new ticks and new phases. The phases may belong to earlier ticks."""
        no_stance, no_swing = _count(self._state, ticks.accel, ticks.gyro, phase)
        self._health.report('no stance', NO_STANCE, no_stance)
        self._health.report('no swing', NO_SWING, no_swing)


@compiled
def _count(s: Struct, accel: Array, gyro: Array, phase: Array) -> tuple[int, int]:
    """Return how often the timeouts for a missing stance and a missing swing have expired."""
    no_stance = no_swing = 0
    for i in range(len(phase)):
        s.airborne = 0 if phase[i] == STANCE else s.airborne + 1
        if s.airborne == PATIENCE:
            no_stance, s.airborne = no_stance + 1, 0
    for i in range(len(accel)):
        shaken = abs(norm(accel[i]) - GRAVITY) > SHAKEN_M_S2 and norm(gyro[i]) > 0.05
        s.shaken = 0 if norm(gyro[i]) > SWUNG_RAD_S else s.shaken + shaken
        if s.shaken == PATIENCE:
            no_swing, s.shaken = no_swing + 1, 0
    return no_stance, no_swing
