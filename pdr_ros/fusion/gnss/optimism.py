"""Learns how good a receiver really is, where it claims to be better."""

from __future__ import annotations

from pdr_ros.health import Health

MOST_M = 4.0  # an ordinary receiver under open sky; what is worse is a fault, not optimism
DOUBTED_M = 2.0  # the filter copes with the optimism of any larger claim
JUMP_M = 3 * MOST_M
SURPRISING = 6.0  # squared standard deviations, which one honest fix in twenty exceeds
RISE, FALL = 1.5, 0.99


class Optimism:
    """A floor under the stated accuracy, which rises while fixes surprise and sinks otherwise."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self.floor_m = 0.0

    def learn(self, claimed_m: float, miss_m: float, surprise: float) -> None:
        """Take a fix, used or not, with its distance from the estimate in metres and in σ²."""
        if surprise <= SURPRISING:
            self.floor_m *= FALL
        elif miss_m < JUMP_M and claimed_m < DOUBTED_M:
            self.floor_m = min(RISE * max(self.floor_m, claimed_m), MOST_M)
        if self.floor_m > 2 * claimed_m:
            self._health.notes['gnss accuracy'] = (
                f'worse than the receiver claims, {self.floor_m:.2g} m and not {claimed_m:.2g} m'
            )
        elif self.floor_m < claimed_m:
            self._health.notes.pop('gnss accuracy', None)
