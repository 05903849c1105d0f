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
from pdr_ros.tools.simulation.plan import ROUTES, Leg, Person, plan_steps
from pdr_ros.tools.simulation.sensors import Place, PoseFunction, PositionErrors, SensorErrors
from pdr_ros.tools.simulation.shapes import ease

# The sensor's yaw, pitch and roll on its limb, in degrees. A phone's y axis points to its top edge.
MOUNTS = {
    'foot': (10.0, 25.0, 5.0),
    'handheld': (-90.0, 0.0, 25.0),
    'head': (90.0, 10.0, 80.0),
    'pocket': (60.0, 5.0, -85.0),
    'swinging': (170.0, 80.0, 10.0),
    'waist': (90.0, 85.0, 0.0),
}
MAG_RATE_HZ = 50.0
BARO_RATE_HZ = 10.0
GNSS_RATE_HZ = 1.0
TRUTH_RATE_HZ = 20.0
GLANCE_TURN_S = 0.5  # The sensor takes this long to turn aside for a glance, and to turn back.


@dataclass(frozen=True)
class Walk:
    """A simulated recording with its truth. For a sensor on the foot, the steps are strides."""

    recording: Recording
    truth: Truth
    yaw: Array  # The walking direction at each row of the truth.
    step_t_s: Array
    step_length_m: Array
    step_motion: Array
    pose: PoseFunction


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
    """Simulate a walk along a route, which is a name in `ROUTES` or a list of legs.

    `seat_deg` replaces the mounting angles in `MOUNTS`. `regrip` is a time and new mounting angles,
    to which the sensor turns during the following second. Each of the `glances` is a start time, an
    end time, and the degrees by which the sensor is turned to the left in between. `indoors` lists
    the spans of time without GNSS.
    """
    random = np.random.default_rng(seed)
    legs = ROUTES[route]() if isinstance(route, str) else route
    plan = plan_steps(legs, person, math.radians(yaw_deg), random)
    limb = Foot(plan, person, random) if mount == 'foot' else Body(plan, person, mount)
    mounting = rotations.from_angles(*np.radians(MOUNTS[mount] if seat_deg is None else seat_deg))

    def pose(t: Array) -> tuple[Array, Array, Array]:
        position, orientation, yaw = limb.pose(t)
        position = position + sum(ride.offset_at(t) for ride in plan.rides)
        for start_s, end_s, glance_deg in glances:
            envelope = ease((t - start_s) / GLANCE_TURN_S) - ease((t - end_s) / GLANCE_TURN_S)
            glance = rotations.from_angles(math.radians(glance_deg) * envelope, 0.0, 0.0)
            orientation = rotations.compose(glance, orientation)
        if regrip is None:
            return position, rotations.compose(orientation, mounting), yaw
        regrip_s, new_angles_deg = regrip
        new_mounting = rotations.from_angles(*np.radians(new_angles_deg))
        change = rotations.turn_of(rotations.compose(rotations.inverse(mounting), new_mounting))
        change_so_far = rotations.from_turns(ease(t - regrip_s)[:, None] * change)
        return position, rotations.compose(orientation, mounting, change_so_far), yaw

    duration_s = plan.t[-1]

    def sample_times(sample_rate_hz: float) -> Array:
        return np.arange(0.0, duration_s, 1 / sample_rate_hz)

    recording = Recording(sensors.read_imu(pose, duration_s, rate_hz, errors, random))
    if 'mag' in with_sensors:
        t = sample_times(MAG_RATE_HZ)
        recording.mag = sensors.read_mag(pose, t, place, errors, random, anomaly, iron)
    if 'baro' in with_sensors:
        t = sample_times(BARO_RATE_HZ)
        recording.baro = sensors.read_baro(pose, t, place, errors, random)
    if 'gnss' in with_sensors:
        t = sample_times(GNSS_RATE_HZ)
        recording.fixes, recording.velocities = sensors.read_gnss(
            pose, t, place, errors, indoors, random
        )
    if positions:
        t = sample_times(positions.rate_hz)
        recording.positions = sensors.read_positions(pose, t, positions, random)
    t = sample_times(TRUTH_RATE_HZ)
    position, _, yaw = pose(t)
    return Walk(recording, Truth(to_ns(t), position), yaw, *limb.steps(), pose)
