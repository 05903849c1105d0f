"""Refuses fixes that jump, without ever locking them out for good.

Refused fixes feed a challenger: a copy of the filter that starts from them. If they go on agreeing
with the steps, it was the filter that was wrong, and the challenger takes its place. Fixes
from further off than anyone can have walked must last much longer: only a ride explains them.
Fixes also win by outnumbering those before them, but far ones not against a user's word.
"""

from __future__ import annotations

import math

from pdr_ros.fusion.estimator import Estimator, Move, Sighting
from pdr_ros.health import Health
from pdr_ros.parameters.fusion import FusionParameters
from pdr_ros.records import SECOND_NS, Mode

UNPLACED_VARIANCE = 1e6
PATIENCE = 4  # times the recovery time, after which even fixes that disagree with the steps win
PARTING_M_S = 3.0  # how fast a walker and an estimate that heads the other way move apart
MISLED_M = 50.0  # how far reflected signals can have led the estimate astray


class Arbiter:
    """Holds the filter in force."""

    def __init__(self, estimator: Estimator, parameters: FusionParameters, health: Health) -> None:
        self.estimator = estimator
        self.support = 0  # fixes that it has accepted
        self.false_starts = 0  # times that the very first fixes were overruled
        self._first_ns: int | None = None
        self._told = False  # whether a user placed it
        self._parameters, self._health = parameters, health
        self._challenger: Estimator | None = None
        self._challenges = self._challenged_ns = self._refused_ns = 0
        self._unaided_s = 0.0  # since the last fix that was accepted
        self._far = False  # whether the challenger began beyond a walker's reach

    def advance(self, move: Move) -> None:
        """Follow the odometry."""
        self.estimator.advance(move)
        self._unaided_s += move.duration_s
        if self._challenger:
            self._challenger.advance(move)

    def judge(self, t_ns: int, fix: Sighting, published: bool) -> str:
        """Return why the fix is refused; or nothing, and then `estimator` should be given it.

        A far jump is warned of once a position has been `published`.
        """
        p = self._parameters
        self._first_ns = t_ns if self._first_ns is None else self._first_ns
        if self.estimator.surprise(fix) <= p.gate**2:
            self._challenger, self.support, self._unaided_s = None, self.support + 1, 0.0
            return ''
        jump_m = abs(fix.position - self.estimator.position)
        if not self._challenger:
            self._refused_ns = t_ns
        if self._challenger and self._challenger.surprise(fix) <= p.gate**2:
            self._challenges += 1
        else:
            self._challenger, self._challenges, self._challenged_ns = self.estimator.fork(), 1, t_ns
            self._challenger.place(fix.position, UNPLACED_VARIANCE)
            self._challenger.aim(None, 0.0)
            reach_m = MISLED_M + PARTING_M_S * self._unaided_s + p.gate * math.sqrt(fix.variance)
            self._far = jump_m > reach_m
        agreed = t_ns - self._challenged_ns >= p.recovery_s * SECOND_NS and self._challenges > 2
        tired = t_ns - self._refused_ns >= PATIENCE * p.recovery_s * SECOND_NS
        patient = self._far and t_ns - self._refused_ns < p.far_recovery_s * SECOND_NS
        outnumbered = self._challenges > self.support + 1 and not (self._told and self._far)
        wins = ((agreed or tired) and not patient) or outnumbered
        if self._far and published:
            self._warn(jump_m, wins)
        if wins:
            self.false_starts += self._challenged_ns - self._first_ns < p.recovery_s * SECOND_NS
            self._take_over(self._challenger)
            return ''
        self._challenger.update(fix, Mode.FUSED)
        return f'jump: {jump_m:.0f} m from the estimate'

    def place(self, position: complex, variance: float, *, told: bool) -> None:
        """Set the position: as a user `told` it, or else in a frame that no fix supports."""
        self.estimator.place(position, variance)
        self._challenger, self._told, self._unaided_s = None, told, 0.0
        self.support = self.support if told else 0

    def _warn(self, jump_m: float, followed: bool) -> None:
        far = f'{jump_m:.0f} m away, further than anyone can have walked'
        if followed:
            text = f'fixes: followed them {far}; a ride, or a fault of the receiver'
            self._health.report('fixes followed', text)
        else:
            self._health.report('fixes far', f'fixes: refused {{count}} that were {far}')

    def _take_over(self, challenger: Estimator) -> None:
        """Keep the old north unless the challenger has clearly found another."""
        old, turn = self.estimator, challenger.gain * self.estimator.gain.conjugate()
        spread = 2 * math.sqrt(challenger.yaw_variance + old.yaw_variance)
        if (
            abs(math.atan2(turn.imag, turn.real)) < spread
            and old.yaw_variance < challenger.yaw_variance
        ):
            challenger.aim(math.atan2(old.gain.imag, old.gain.real), old.yaw_variance + 0.1**2)
        self.estimator, self._challenger, self.support = challenger, None, self._challenges
        self._told, self._unaided_s = False, 0.0
