"""Simulates a whole walk."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdr_ros.core import rotations
from pdr_ros.core.table import Array
from pdr_ros.records import Recording, Truth, to_ns
from pdr_ros.tools.simulation import sensors
from pdr_ros.tools.simulation.body import Body
from pdr_ros.tools.simulation.field import Anomaly, Iron
from pdr_ros.tools.simulation.foot import Foot
from pdr_ros.tools.simulation.plan import ROUTES, Leg, Person, make_plan
from pdr_ros.tools.simulation.sensors import Place, Pose, PositionErrors, SensorErrors
from pdr_ros.tools.simulation.shapes import ease

# How the sensor sits on its limb: yaw, pitch and roll in degrees. A phone's top edge is its y.
MOUNTS = {
    'foot': (10.0, 25.0, 5.0),
    'handheld': (-90.0, 0.0, 25.0),
    'head': (90.0, 10.0, 80.0),
    'pocket': (60.0, 5.0, -85.0),
    'swinging': (170.0, 80.0, 10.0),
    'waist': (90.0, 85.0, 0.0),
}


@dataclass(frozen=True)
class Walk:
    """A recording with its truth. Steps are strides for a foot."""

    recording: Recording
    truth: Truth
    yaw: Array  # the walking direction at each row of the truth
    step_t_s: Array
    step_length_m: Array
    step_motion: Array
    pose: Pose


def simulate(
    route: str | Sequence[Leg] = 'loop',
    mount: str = 'foot',
    *,
    seed: int = 0,
    rate_hz: float = 200.0,
    person: Person = Person(),
    errors: SensorErrors = SensorErrors(),
    place: Place = Place(),
    yaw_deg: float = 0.0,
    seat_deg: Sequence[float] | None = None,
    regrip: tuple[float, Sequence[float]] | None = None,
    glances: Sequence[tuple[float, float, float]] = (),
    with_sensors: Sequence[str] = ('mag', 'baro'),
    indoors: Sequence[tuple[float, float]] = (),
    positions: PositionErrors | None = None,
    anomaly: Anomaly | None = None,
    iron: Iron = Iron(),
) -> Walk:
    """Walk a route. `regrip` is a time, and how the sensor sits from a second later on.

    Each glance is a start, an end, and the degrees to the left that the sensor turns meanwhile.
    """
    random = np.random.default_rng(seed)
    legs = ROUTES[route]() if isinstance(route, str) else route
    plan = make_plan(legs, person, math.radians(yaw_deg), random)
    limb = Foot(plan, person, random) if mount == 'foot' else Body(plan, person, mount)
    seat = rotations.from_angles(*np.radians(MOUNTS[mount] if seat_deg is None else seat_deg))

    def pose(t: Array) -> tuple[Array, Array, Array]:
        position, orientation, yaw = limb.pose(t)
        position = position + sum(ride.shift(t) for ride in plan.rides)
        for start_s, end_s, degrees in glances:
            aside = math.radians(degrees) * (ease((t - start_s) / 0.5) - ease((t - end_s) / 0.5))
            orientation = rotations.compose(rotations.from_angles(aside, 0.0, 0.0), orientation)
        if regrip is None:
            return position, rotations.compose(orientation, seat), yaw
        later = rotations.from_angles(*np.radians(regrip[1]))
        change = rotations.turn_of(rotations.compose(rotations.inverse(seat), later))
        done = rotations.from_turns(ease(t - regrip[0])[:, None] * change)
        return position, rotations.compose(orientation, seat, done), yaw

    def every(rate: float) -> Array:
        return np.arange(0.0, plan.t[-1], 1 / rate)

    recording = Recording(sensors.read_imu(pose, plan.t[-1], rate_hz, errors, random))
    if 'mag' in with_sensors:
        recording.mag = sensors.read_mag(pose, every(50.0), place, errors, random, anomaly, iron)
    if 'baro' in with_sensors:
        recording.baro = sensors.read_baro(pose, every(10.0), place, errors, random)
    if 'gnss' in with_sensors:
        gnss = sensors.read_gnss(pose, every(1.0), place, errors, indoors, random)
        recording.fixes, recording.velocities = gnss
    if positions:
        recording.positions = sensors.read_positions(
            pose, every(positions.rate_hz), positions, random
        )
    position, _, yaw = pose(every(20.0))
    return Walk(recording, Truth(to_ns(every(20.0)), position), yaw, *limb.steps(), pose)
