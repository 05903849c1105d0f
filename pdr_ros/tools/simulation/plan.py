"""The routes that can be simulated, and how a route becomes one walker's sequence of steps."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.building import FLOORS, RING, TOUR

# The height and the depth of one stair.
RISER_M = 0.17
TREAD_M = 0.29
ESCALATOR_RUN_PER_RISE = math.sqrt(3)  # This is an incline of 30°.
ESCALATOR_LANDINGS_M = 2.0  # The level parts at both ends add up to this length.
BOARDING_S = 1.0  # The time in which a rider reaches an escalator's speed, or loses it.
STAND = -1  # The motion of a segment without a step, for which `Motion` has no value.
LOOK_AHEAD_M = 1.5  # A walker who follows a path heads for a point on it that is this far away.
STEP_VARIATION = 0.015  # The relative standard deviation of a step's length and of its duration.


@dataclass(frozen=True)
class Leg:
    """One part of a route.

    With `steps`, the walker takes that many steps of `motion`, and turns evenly by `turn_deg`.
    Without, the walker stands for `stand_s`, while a lift may raise them by `lift_m`. In both
    cases, an escalator may carry the walker forward, and up by `escalator_m`.

    With `path`, the walker takes as many steps as are needed to follow it. Its corners are complex
    numbers, forward + i left, in metres. They are relative to the walker's current pose or, with
    `from_start`, to the pose at the start of the route.
    """

    steps: int = 0
    motion: Motion = Motion.WALK
    turn_deg: float = 0.0
    stand_s: float = 0.0
    lift_m: float = 0.0
    path: tuple[complex, ...] = ()
    from_start: bool = False
    escalator_m: float = 0.0


@dataclass(frozen=True)
class Person:
    """A walker's height and gait."""

    height_m: float = 1.73
    step_m: float = 0.70
    cadence_hz: float = 1.8
    vigour: float = 1.0  # This scales the pitch and lift of the foot, and the bounce of the body.

    @classmethod
    def random(cls, seed: int) -> Person:
        """Return a random adult, whose step length grows with their height and cadence."""
        random = np.random.default_rng([seed, 1])
        height_m = random.uniform(1.55, 1.92)
        cadence_hz = random.uniform(1.55, 2.0)
        step_m = height_m * 0.225 * cadence_hz * random.uniform(0.95, 1.05)
        return cls(height_m, step_m, cadence_hz, vigour=random.uniform(0.8, 1.2))


class Gait(NamedTuple):
    """One person's nominal step in one type of motion."""

    length_m: float
    climb_m: float
    cadence_hz: float


class Knot(NamedTuple):
    """The walker's pose at the end of a step or a stand, and the motion that led to it."""

    t: float
    x: float
    y: float
    z: float
    yaw: float
    motion: int

    @property
    def xy(self) -> complex:
        """The horizontal position, as x + iy."""
        return complex(self.x, self.y)


@dataclass(frozen=True)
class EscalatorRide:
    """A ride at a steady speed, horizontally by `displacement` and up by `rise_m`."""

    start_s: float
    end_s: float
    displacement: complex
    rise_m: float

    def offset_at(self, t: Array) -> Array:
        """Return how far the escalator has carried the walker along x, y and z at each time."""

        def ramp_integral(elapsed_s: Array) -> Array:
            """Integrate a speed that rises smoothly from 0 to 1 within `BOARDING_S`."""
            u = (elapsed_s / BOARDING_S).clip(0, 1)
            return BOARDING_S * (u**3 - u**4 / 2) + (elapsed_s - BOARDING_S).clip(0)

        elapsed_s = t - self.start_s
        duration_s = self.end_s - self.start_s - BOARDING_S
        progress = (ramp_integral(elapsed_s) - ramp_integral(elapsed_s - duration_s)) / duration_s
        return np.outer(progress, (self.displacement.real, self.displacement.imag, self.rise_m))


@dataclass(frozen=True)
class StepPlan:
    """The knots of a whole walk. `motion[i]` is the motion from knot i to knot i + 1."""

    t: Array
    position: Array
    yaw: Array
    motion: Array
    rides: tuple[EscalatorRide, ...] = ()  # `position` does not include their offsets.

    @property
    def lengths(self) -> Array:
        """The horizontal length of each step or stand."""
        return np.linalg.norm(np.diff(self.position[:, :2], axis=0), axis=1)


def plan_steps(
    route: Sequence[Leg], person: Person, start_yaw: float, random: np.random.Generator
) -> StepPlan:
    """Lay out the steps of a route. Each leg gets an even number, so that both feet finish it."""
    knots = [Knot(0.0, 0.0, 0.0, 0.0, start_yaw, STAND)]
    rides: list[EscalatorRide] = []
    for leg in route:
        if leg.path:
            escalator_offset = sum(ride.displacement for ride in rides)
            _add_steps_along_path(knots, leg, person, random, escalator_offset)
            continue
        start = knots[-1]
        if not leg.steps:
            end = start._replace(t=start.t + leg.stand_s, z=start.z + leg.lift_m, motion=STAND)
            knots.append(end)
        step_count = leg.steps + leg.steps % 2
        for _ in range(step_count):
            turn = math.radians(leg.turn_deg) / step_count
            knots.append(_next_step(knots[-1], leg.motion, turn, person, random))
        if leg.escalator_m:
            run_m = ESCALATOR_RUN_PER_RISE * abs(leg.escalator_m) + ESCALATOR_LANDINGS_M
            displacement = cmath.rect(run_m, knots[-2].yaw)
            rides.append(EscalatorRide(start.t, knots[-1].t, displacement, leg.escalator_m))
    t, x, y, z, yaw, motion = np.array(knots).T
    return StepPlan(t, np.column_stack((x, y, z)), yaw, motion[1:].astype(int), tuple(rides))


def _next_step(
    last: Knot, motion: Motion, turn: float, person: Person, random: np.random.Generator
) -> Knot:
    """Return the knot after one more step, whose length and duration vary at random."""
    gait = _gait(motion, person)
    length_m = gait.length_m * random.normal(1.0, STEP_VARIATION)
    duration_s = random.normal(1.0, STEP_VARIATION) / gait.cadence_hz
    direction = last.yaw + turn / 2
    return Knot(
        t=last.t + duration_s,
        x=last.x + length_m * math.cos(direction),
        y=last.y + length_m * math.sin(direction),
        z=last.z + gait.climb_m,
        yaw=last.yaw + turn,
        motion=motion,
    )


def _add_steps_along_path(
    knots: list[Knot],
    leg: Leg,
    person: Person,
    random: np.random.Generator,
    escalator_offset: complex,
) -> None:
    """Append steps that follow the leg's path by pure pursuit, until its end is near.

    Pure pursuit rounds the corners. `escalator_offset` is the sum of the earlier rides, which the
    knots do not include.
    """
    start = knots[-1]
    count_before = len(knots)
    corners = start.xy + np.array([0, *leg.path]) * cmath.rect(1.0, start.yaw)
    if leg.from_start:
        corners[1:] = np.array(leg.path) * cmath.rect(1.0, knots[0].yaw) - escalator_offset
    along_m = np.r_[0.0, np.abs(np.diff(corners)).cumsum()]
    goals = np.interp(np.arange(0.0, along_m[-1], 0.05), along_m, corners).tolist()
    step_m = _gait(leg.motion, person).length_m
    if step_m <= 0:
        raise ValueError('steps of no length cannot follow a path')

    look_ahead_m = max(LOOK_AHEAD_M, 2 * step_m)
    for goal in goals:
        while abs(goal - knots[-1].xy) > look_ahead_m:
            last = knots[-1]
            turn = cmath.phase((goal - last.xy) * cmath.rect(1.0, -last.yaw))
            knots.append(_next_step(last, leg.motion, turn, person, random))
    if (len(knots) - count_before) % 2:
        knots.append(_next_step(knots[-1], leg.motion, 0.0, person, random))


def _gait(motion: Motion, person: Person) -> Gait:
    """Return this person's nominal step in this type of motion."""
    return {
        Motion.WALK: Gait(person.step_m, 0.0, person.cadence_hz),
        Motion.RUN: Gait(1.5 * person.step_m, 0.0, 2.7),
        Motion.MARKING_TIME: Gait(0.0, 0.0, 0.95 * person.cadence_hz),
        Motion.TURN: Gait(0.0, 0.0, 0.9 * person.cadence_hz),
        Motion.STAIRS_UP: Gait(TREAD_M, RISER_M, 0.85 * person.cadence_hz),
        Motion.STAIRS_DOWN: Gait(TREAD_M, -RISER_M, 0.95 * person.cadence_hz),
    }[motion]


def _between_stands(*legs: Leg) -> list[Leg]:
    return [Leg(stand_s=3.0), *legs, Leg(stand_s=3.0)]


def _marking_time_route() -> list[Leg]:
    """Return about 320 m round a block, alternating 20 steps of walking with 20 on the spot."""
    side = [Leg(20), Leg(20, Motion.MARKING_TIME)] * 5
    corner = [Leg(16), Leg(4, turn_deg=90), Leg(20, Motion.MARKING_TIME)]
    return _between_stands(*(side + corner) * 3, *side)


def _floors_route() -> list[Leg]:
    """Return a lap of the ring that goes up the stairs, up an escalator, and down in a lift."""
    _, (_, first_floor_m), (_, second_floor_m) = FLOORS
    return _between_stands(
        Leg(path=(18 + 0j,), from_start=True),
        Leg(round(first_floor_m / RISER_M), Motion.STAIRS_UP),
        Leg(path=(36 + 0j, 36 + 16j, 24 + 16j), from_start=True),
        Leg(stand_s=18.0, escalator_m=second_floor_m - first_floor_m),
        Leg(path=(16j, 7j), from_start=True),
        Leg(stand_s=4.0),
        Leg(stand_s=10.0, lift_m=-second_floor_m),
        Leg(stand_s=3.0),
        Leg(path=(0j, 14 + 0j), from_start=True),
    )


ROUTES: dict[str, Callable[[], list[Leg]]] = {
    'loop': lambda: _between_stands(
        *[Leg(14), Leg(4, turn_deg=90), Leg(6), Leg(4, turn_deg=90)] * 2
    ),
    'line': lambda: _between_stands(Leg(60)),
    'circle': lambda: _between_stands(Leg(64, turn_deg=360)),
    'run': lambda: _between_stands(
        Leg(10), Leg(40, Motion.RUN), Leg(8, turn_deg=180), Leg(40, Motion.RUN)
    ),
    'stairs': lambda: _between_stands(
        Leg(10),
        Leg(20, Motion.STAIRS_UP),
        Leg(14),
        Leg(6, Motion.TURN, turn_deg=180),
        Leg(14),
        Leg(20, Motion.STAIRS_DOWN),
        Leg(10),
    ),
    'marking_time': _marking_time_route,
    'town': lambda: _between_stands(
        *[Leg(110), Leg(4, turn_deg=90), Leg(70), Leg(4, turn_deg=-90)] * 2
    ),
    'building': lambda: _between_stands(Leg(path=TOUR)),
    'laps': lambda: _between_stands(Leg(path=3 * RING)),
    'floors': _floors_route,
}
