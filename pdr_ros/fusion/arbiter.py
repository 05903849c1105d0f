"""Refuses fixes that jump, without ever locking them out for good.

Refused fixes feed a challenger: a copy of the filter that starts from them. If they go on agreeing
with the steps, it was the filter that was wrong, and the challenger takes its place.
"""

from __future__ import annotations

import math

from pdr_ros.fusion.estimator import Estimator, Move, Sighting
from pdr_ros.parameters.fusion import FusionParameters
from pdr_ros.records import SECOND_NS, Mode

UNPLACED_VARIANCE = 1e6
PATIENCE = 4  # times the recovery time, after which even fixes that disagree with the steps win


class Arbiter:
    """Holds the filter in force."""

    def __init__(self, estimator: Estimator, parameters: FusionParameters) -> None:
        self.estimator = estimator
        self.support = 0  # fixes that it has accepted
        self._parameters = parameters
        self._challenger: Estimator | None = None
        self._challenges = self._challenged_ns = self._refused_ns = 0

    def advance(self, move: Move) -> None:
        """Follow the odometry."""
        self.estimator.advance(move)
        if self._challenger:
            self._challenger.advance(move)

    def judge(self, t_ns: int, fix: Sighting) -> str:
        """Return why the fix is refused; or nothing, and then `estimator` should be given it."""
        p = self._parameters
        if self.estimator.surprise(fix) <= p.gate**2:
            self._challenger, self.support = None, self.support + 1
            return ''
        if not self._challenger:
            self._refused_ns = t_ns
        if self._challenger and self._challenger.surprise(fix) <= p.gate**2:
            self._challenges += 1
        else:
            self._challenger, self._challenges, self._challenged_ns = self.estimator.fork(), 1, t_ns
            self._challenger.place(fix.position, UNPLACED_VARIANCE)
            self._challenger.aim(None, 0.0)
        agreed = t_ns - self._challenged_ns >= p.recovery_s * SECOND_NS and self._challenges > 2
        tired = t_ns - self._refused_ns >= PATIENCE * p.recovery_s * SECOND_NS
        if agreed or tired or self._challenges > self.support + 1:
            self._take_over(self._challenger)
            return ''
        self._challenger.update(fix, Mode.FUSED)
        return f'jump: {abs(fix.position - self.estimator.position):.0f} m from the estimate'

    def dismiss_challenger(self) -> None:
        """Drop the challenger, because the estimate was set from outside."""
        self._challenger = None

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
