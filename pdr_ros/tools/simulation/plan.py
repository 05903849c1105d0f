"""A route, and the steps in which one walker takes it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.building import FLOORS, RING, TOUR

RISER_M, TREAD_M = 0.17, 0.29
ESCALATOR_RUN, ESCALATOR_ENDS_M, BOARDING_S = math.sqrt(3), 2.0, 1.0
STAND = -1
LOOK_AHEAD_M = 1.5  # a walker who follows a path heads for its point this far away
Knot = tuple[float, float, float, float, float, int]  # t, x, y, z, yaw and the motion up to it


@dataclass(frozen=True)
class Leg:
    """So many steps of one motion, turning evenly; with none, a stand or a ride in a lift.

    Or as many steps as it takes to follow `path`, whose corners are ahead + i left, in metres,
    of the walker or, with `from_start`, of the route's start. During a stand or steps, an
    escalator may carry the walker forward, and up by `escalator_m`.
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
    """A build and a manner of walking."""

    height_m: float = 1.73
    step_m: float = 0.70
    cadence_hz: float = 1.8
    vigour: float = 1.0  # scales how far the foot pitches and lifts, and the body bounces

    @classmethod
    def random(cls, seed: int) -> Person:
        """Return an adult whose step length goes with their height and cadence."""
        random = np.random.default_rng([seed, 1])
        height_m, cadence_hz = random.uniform(1.55, 1.92), random.uniform(1.55, 2.0)
        step_m = height_m * 0.225 * cadence_hz * random.uniform(0.95, 1.05)
        return cls(height_m, step_m, cadence_hz, random.uniform(0.8, 1.2))


@dataclass(frozen=True)
class Ride:
    """An escalator carries the walker by `way` + `rise_m`, at a steady speed."""

    start_s: float
    end_s: float
    way: complex
    rise_m: float

    def shift(self, t: Array) -> Array:
        """Return how far it has carried them."""

        def integral(u: Array) -> Array:  # of a speed that rises smoothly from 0 to 1
            v = (u / BOARDING_S).clip(0, 1)
            return BOARDING_S * (v**3 - v**4 / 2) + (u - BOARDING_S).clip(0)

        length_s = self.end_s - self.start_s - BOARDING_S
        done = (integral(t - self.start_s) - integral(t - self.start_s - length_s)) / length_s
        return np.outer(done, (self.way.real, self.way.imag, self.rise_m))


@dataclass(frozen=True)
class Plan:
    """Knots between steps and stands. `motion[i]` is what happens from knot i to the next."""

    t: Array
    position: Array
    yaw: Array
    motion: Array
    rides: tuple[Ride, ...] = ()  # which `position` leaves out

    @property
    def lengths(self) -> Array:
        """The horizontal length of each step or stand."""
        return np.linalg.norm(np.diff(self.position[:, :2], axis=0), axis=1)


def make_plan(
    route: Sequence[Leg], person: Person, yaw: float, random: np.random.Generator
) -> Plan:
    """Lay the steps out, each a little unlike the last. Steps come in pairs, one per foot."""
    rows: list[Knot] = [(0.0, 0.0, 0.0, 0.0, yaw, STAND)]
    rides: list[Ride] = []
    for leg in route:
        if leg.path:
            _follow(rows, leg, person, random, sum(ride.way for ride in rides))
            continue
        start_s = rows[-1][0]
        if not leg.steps:
            t, x, y, z, yaw, _ = rows[-1]
            rows.append((t + leg.stand_s, x, y, z + leg.lift_m, yaw, STAND))
        count = leg.steps + leg.steps % 2
        for _ in range(count):
            t, x, y, z, yaw, _ = rows[-1]
            length, climb, cadence_hz = _gait(leg.motion, person)
            length *= random.normal(1.0, 0.015)
            turn = math.radians(leg.turn_deg) / count
            x, y = x + length * math.cos(yaw + turn / 2), y + length * math.sin(yaw + turn / 2)
            duration = random.normal(1.0, 0.015) / cadence_hz
            rows.append((t + duration, x, y, z + climb, yaw + turn, leg.motion))
        if leg.escalator_m:
            run_m = ESCALATOR_RUN * abs(leg.escalator_m) + ESCALATOR_ENDS_M
            rides.append(Ride(start_s, rows[-1][0], cmath.rect(run_m, yaw), leg.escalator_m))
    table = np.array(rows)
    return Plan(table[:, 0], table[:, 1:4], table[:, 4], table[1:, 5].astype(int), tuple(rides))


def _follow(
    rows: list[Knot], leg: Leg, person: Person, random: np.random.Generator, ridden: complex
) -> None:
    """Add steps that steer along a path, rounding its corners, until its end is near."""
    t, x, y, z, yaw, _ = rows[-1]
    place, first = complex(x, y), len(rows)
    corners = place + np.array([0, *leg.path]) * cmath.rect(1.0, yaw)
    if leg.from_start:
        corners[1:] = np.array(leg.path) * cmath.rect(1.0, rows[0][4]) - ridden
    along_m = np.r_[0.0, np.abs(np.diff(corners)).cumsum()]
    goals = np.interp(np.arange(0.0, along_m[-1], 0.05), along_m, corners).tolist()
    step_m, climb, cadence_hz = _gait(leg.motion, person)
    if step_m <= 0:
        raise ValueError('steps of no length cannot follow a path')

    def step(turn: float) -> None:
        nonlocal t, place, z, yaw
        place += cmath.rect(step_m * random.normal(1.0, 0.015), yaw + turn / 2)
        t, z, yaw = t + random.normal(1.0, 0.015) / cadence_hz, z + climb, yaw + turn
        rows.append((t, place.real, place.imag, z, yaw, leg.motion))

    for goal in goals:
        while abs(goal - place) > max(LOOK_AHEAD_M, 2 * step_m):
            step(cmath.phase((goal - place) * cmath.rect(1.0, -yaw)))
    if (len(rows) - first) % 2:
        step(0.0)


def _gait(motion: Motion, person: Person) -> tuple[float, float, float]:
    """Return a step's length, climb and cadence."""
    return {
        Motion.WALK: (person.step_m, 0.0, person.cadence_hz),
        Motion.RUN: (1.5 * person.step_m, 0.0, 2.7),
        Motion.MARKING_TIME: (0.0, 0.0, 0.95 * person.cadence_hz),
        Motion.TURN: (0.0, 0.0, 0.9 * person.cadence_hz),
        Motion.STAIRS_UP: (TREAD_M, RISER_M, 0.85 * person.cadence_hz),
        Motion.STAIRS_DOWN: (TREAD_M, -RISER_M, 0.95 * person.cadence_hz),
    }[motion]


def _stands(*legs: Leg) -> list[Leg]:
    return [Leg(stand_s=3.0), *legs, Leg(stand_s=3.0)]


def _marking_time() -> list[Leg]:
    """About 320 m round a block, in turns of 20 steps walking and 20 marking time."""
    side = [Leg(20), Leg(20, Motion.MARKING_TIME)] * 5
    corner = [Leg(16), Leg(4, turn_deg=90), Leg(20, Motion.MARKING_TIME)]
    return _stands(*(side + corner) * 3, *side)


def _floors() -> list[Leg]:
    """Round the ring: up the stairs, up an escalator, and down again in a lift."""
    (_, first_m), (_, second_m) = FLOORS[1:]
    return _stands(
        Leg(path=(18 + 0j,), from_start=True),
        Leg(round(first_m / RISER_M), Motion.STAIRS_UP),
        Leg(path=(36 + 0j, 36 + 16j, 24 + 16j), from_start=True),
        Leg(stand_s=18.0, escalator_m=second_m - first_m),
        Leg(path=(16j, 7j), from_start=True),
        Leg(stand_s=4.0),
        Leg(stand_s=10.0, lift_m=-second_m),
        Leg(stand_s=3.0),
        Leg(path=(0j, 14 + 0j), from_start=True),
    )


ROUTES: dict[str, Callable[[], list[Leg]]] = {
    'loop': lambda: _stands(*[Leg(14), Leg(4, turn_deg=90), Leg(6), Leg(4, turn_deg=90)] * 2),
    'line': lambda: _stands(Leg(60)),
    'circle': lambda: _stands(Leg(64, turn_deg=360)),
    'run': lambda: _stands(Leg(10), Leg(40, Motion.RUN), Leg(8, turn_deg=180), Leg(40, Motion.RUN)),
    'stairs': lambda: _stands(
        Leg(10),
        Leg(20, Motion.STAIRS_UP),
        Leg(14),
        Leg(6, Motion.TURN, turn_deg=180),
        Leg(14),
        Leg(20, Motion.STAIRS_DOWN),
        Leg(10),
    ),
    'marking_time': _marking_time,
    'town': lambda: _stands(*[Leg(110), Leg(4, turn_deg=90), Leg(70), Leg(4, turn_deg=-90)] * 2),
    'building': lambda: _stands(Leg(path=TOUR)),
    'laps': lambda: _stands(Leg(path=3 * RING)),
    'floors': _floors,
}
