"""What a fusion filter is: a small Kalman filter whose first two states are east and north."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_ros.numerics.table import Array
from pdr_ros.records import EMPTY, Headings, Mode, Steps

POSITION = slice(0, 2)
REGRIP_SHARE = 0.15  # of a rise in the odometry's yaw variance, which is mostly a change of grip


@dataclass(frozen=True)
class Move:
    """What the odometry did since the last event. Vectors are x + i y in `odom`."""

    duration_s: float
    shift: complex
    unseen_variance: float  # of movement that it could not follow
    yaw_variance: float  # gained in this time
    height_m: float
    steps: Steps
    path: Array  # from the last event to this one
    headings: Headings = EMPTY['headings']


class Sighting(NamedTuple):
    """A fix or a position in `map`, its variance on each axis, and the odometry's shift since.

    `lasting` and `fresh` are the shares of that variance that persist, and that do not.
    """

    position: complex
    variance: float
    since: complex
    lasting: float = 0.0
    fresh: float = 1.0
    indoor: bool = False


class Link(NamedTuple):
    """One prediction, for the smoother: the estimate before it, its Jacobian, and after it."""

    earlier: Link | None
    x: Array
    covariance: Array
    transition: Array
    predicted_x: Array
    predicted_covariance: Array


class Estimator(ABC):
    """Arrays are replaced and never changed, so a shallow copy is an independent filter."""

    x: Array
    covariance: Array
    trail: Link | None = None
    keeps_trail = False

    @abstractmethod
    def place(self, position: complex, variance: float) -> None:
        """Forget the position, and take this one."""

    @abstractmethod
    def aim(self, yaw_offset: float | None, variance: float) -> None:
        """Forget the turn from `odom` to `map`, and take this one; None is unknown."""

    @abstractmethod
    def advance(self, move: Move) -> None:
        """Follow the odometry."""

    @abstractmethod
    def surprise(self, fix: Sighting) -> float:
        """Return the fix's squared distance from the estimate, in standard deviations."""

    @abstractmethod
    def update(self, fix: Sighting, mode: Mode) -> None:
        """Use a fix."""

    @abstractmethod
    def update_velocity(self, measured: complex, in_odom: complex) -> None:
        """Use a GNSS velocity, given the odometry's at that time."""

    @property
    @abstractmethod
    def gain(self) -> complex:
        """The factor, of scale and turn, that takes a shift in `odom` to one in `map`."""

    @property
    @abstractmethod
    def yaw_variance(self) -> float:
        """The variance of that turn."""

    @property
    def position(self) -> complex:
        """Where the walker is in `map`."""
        return complex(*self.x[POSITION])

    def update_turn(self, yaw_offset: float, variance: float) -> None:
        """Use a measured turn from `odom` to `map`."""
        if variance < self.yaw_variance:
            self.aim(yaw_offset, variance)

    def recall_north(self, yaw_offset: float, variance: float, walked_m: float) -> None:  # noqa: B027
        """Use the turn from `odom` to `map` that a compass has kept to over this distance."""

    @abstractmethod
    def revise_north(self, change: float, variance: float) -> None:
        """Take a change in the compass's north, which `aim` was given with this variance."""

    def revised_gain(self, x: Array, covariance: Array) -> tuple[complex, float] | None:
        """Return the gain and yaw variance of a smoothed state, if the state holds them."""
        return None

    def fork(self) -> Estimator:
        """Return a filter that goes on from here on its own."""
        return copy.copy(self)

    def _predict(self, x: Array, transition: Array, noise: Array) -> None:
        covariance = transition @ self.covariance @ transition.T + noise
        if self.keeps_trail:
            self.trail = Link(self.trail, self.x, self.covariance, transition, x, covariance)
        self.x, self.covariance = x, covariance

    def _forget(self, states: slice, values: Array, covariance: Array) -> None:
        """Start some states afresh. To the smoother this is a prediction that carries nothing."""
        x, transition, noise = self.x.copy(), np.eye(len(self.x)), np.zeros_like(self.covariance)
        x[states], transition[states, states], noise[states, states] = values, 0.0, covariance
        earlier = self.trail
        self._predict(x, transition, noise)
        if earlier is not None and self.trail is not None:  # one link per event: merge the two
            joined = transition @ earlier.transition
            self.trail = earlier._replace(
                transition=joined, predicted_x=x, predicted_covariance=self.covariance
            )
        else:
            self.trail = None

    def _distance(self, misfit: Array, rows: Array, noise: Array) -> float:
        return float(misfit @ np.linalg.solve(rows @ self.covariance @ rows.T + noise, misfit))

    def _observe(self, misfit: Array, rows: Array, noise: Array) -> None:
        shared = self.covariance @ rows.T
        gain = np.linalg.solve(rows @ shared + noise, shared.T).T
        kept = np.eye(len(self.x)) - gain @ rows
        self.x = self.x + gain @ misfit
        self.covariance = kept @ self.covariance @ kept.T + gain @ noise @ gain.T


def pair(z: complex) -> Array:
    """Return a complex number as a vector."""
    return np.array([z.real, z.imag])


def product_matrix(z: complex) -> Array:
    """Return the matrix that multiplies a vector by a complex number."""
    return np.array([[z.real, -z.imag], [z.imag, z.real]])
