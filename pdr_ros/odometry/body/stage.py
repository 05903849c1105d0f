"""The odometry stage, which turns steps and headings into a continuous track.

Each step is spread over time, at the speed that completes it a little after the next step is due.
The speed is therefore steady while steps keep coming, and zero soon after the last one. A body's
step is applied along the current heading, so that the direction of each row is the one at its
stamp.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    Vector,
    about_z,
    add,
    multiply,
    rotate,
    scale,
    store,
    subtract,
    vector,
    wrap,
)
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.lost_steps import LEAD_NS, Losses
from pdr_ros.odometry.body.retroactive import amend, note_correction, retroactive_state
from pdr_ros.odometry.output.climbs import Climbs
from pdr_ros.odometry.output.drift import GAP_S
from pdr_ros.odometry.output.track import Poses, TrackMaker
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Baro, Headings, Phases, Steps, Track
from pdr_ros.sensors.altimeter import Altimeter

# Rows are held for this long, so that their steps can arrive.
HOLD_NS = 220_000_000
# A step older than this keeps its own direction, because the walker may have turned since.
PILED_UP_NS = 500_000_000
SPREAD_STEPS = 1.25
# Steps that queued up while no heading arrived are applied at this speed.
CATCH_UP_M_S = 3.0
SLEW_RAD_S = 4.0


class OdometryStage:
    """Integrates steps. A barometer, if present, gives the height, so that lifts count too."""

    latency_s = (HOLD_NS + 20_000_000) / SECOND_NS

    def __init__(self, config: Config, health: Health) -> None:
        self._headings, self._steps = Headings.zeros(), Steps.zeros()
        self._altimeter, self._track = Altimeter(config.baro), TrackMaker(config)
        self._climbs = Climbs(config)
        self._retroactive = retroactive_state(config.odometry.hindsight_m)
        self._losses = Losses(config.gait.on_foot, health)
        self._state = struct(
            last_ns=NEVER_NS,
            start_ns=NEVER_NS,
            position=np.zeros(3),
            pending=np.zeros(3),
            pending_length=0.0,
            # This part of `pending_length` is applied along the current heading, and is not in
            # `pending`.
            pending_ahead=0.0,
            due_s=0.0,
            walked=False,
            baro_m=0.0,
            yaw=0.0,
            turn=0.0,
        )

    def process(
        self, headings: Headings, steps: Steps, baro: Baro, phases: Phases, *, flush: bool = False
    ) -> tuple[Track]:
        """Return the rows that have waited long enough."""
        held, steps = self._headings + headings, self._steps + steps
        count = len(held) if flush or not len(held) else held.count_until(held.t_ns[-1] - HOLD_NS)
        rows, self._headings = held[:count], held[count:]
        applied = steps.count_until(rows.t_ns[-1] + LEAD_NS) if count else 0
        self._steps = steps[applied:] if applied else steps
        heights = self._altimeter.at(rows.t_ns, baro, np.zeros(count))
        absolute = rows.reference > 0
        position, yaw, velocity, orientation, blind = _follow(
            self._state,
            self._retroactive,
            (rows.t_ns, rows.yaw, rows.correction, rows.orientation, rows.start_ns, absolute),
            (steps.t_ns, steps.duration_s, steps.length_m, steps.displacement, steps.is_stride),
            heights.height_m,
            heights.fresh,
        )
        unheard, slip = self._losses.follow(rows.t_ns, phases, steps)
        poses = Poses(
            rows.t_ns,
            position,
            yaw,
            rows.variance,
            velocity,
            orientation,
            absolute,
            blind | unheard,
            slip,
            np.zeros(count),
        )
        self._climbs.amend(poses, heights, steps[:applied])
        return (self._track.make(poses),)


@compiled
def _follow(
    s: Struct,
    retroactive: Struct,
    headings: tuple,
    steps: tuple,
    baro_m: Array,
    has_baro: Array,
) -> tuple[Array, ...]:
    """Return the position, yaw, velocity and orientation of each row, and whether it is blind.

    A row is blind while steps without a direction are being applied.
    """
    t_ns, heading, correction, sensor, start_ns, absolute = headings
    step_ns, duration_s, length_m, displacement, is_stride = steps
    n, k = len(t_ns), 0
    position, velocity, orientation = np.empty((n, 3)), np.zeros((n, 3)), np.empty((n, 4))
    yaw, blind = np.empty(n), np.zeros(n, np.bool_)
    for i in range(n):
        dt = min((t_ns[i] - s.last_ns) / SECOND_NS, GAP_S)
        note_correction(retroactive, correction[i], start_ns[i] != s.start_ns)
        _follow_heading(s, heading[i], start_ns[i], absolute[i], dt)
        while k < len(step_ns) and step_ns[k] <= t_ns[i] + LEAD_NS:
            own = rotate(about_z(s.turn), displacement[k])
            step = amend(retroactive, own)
            if not is_stride[k] and t_ns[i] - step_ns[k] < PILED_UP_NS:
                s.pending_ahead += math.hypot(own[0], own[1])
                step = subtract(step, (own[0], own[1], 0.0))
            _add_pending(s, step, length_m[k], duration_s[k])
            k += 1
        share = min(dt / max(s.due_s, 1e-9), 1.0)
        climb = baro_m[i] - s.baro_m if has_baro[i] else share * s.pending[2]
        way = add(s.pending, (math.cos(s.yaw), math.sin(s.yaw), 0.0), s.pending_ahead)
        store(s.position, add(s.position, (share * way[0], share * way[1], climb), 1.0))
        blind[i] = s.pending_length > 0 and math.hypot(way[0], way[1]) == 0
        # Steps without a direction do not move `odom`, but still have a speed.
        own_way = (s.pending_length, 0.0, 0.0) if blind[i] else rotate(about_z(-s.yaw), way)
        store(velocity[i], (share * own_way[0] / dt, share * own_way[1] / dt, climb / dt))
        store(s.pending, scale(s.pending, 1 - share))
        s.pending_length, s.due_s = (1 - share) * s.pending_length, max(s.due_s - dt, 0.0)
        s.pending_ahead *= 1 - share
        s.last_ns, s.baro_m = t_ns[i], baro_m[i]
        store(position[i], vector(s.position))
        store(orientation[i], multiply(about_z(s.turn), sensor[i]))
        yaw[i] = s.yaw
    return position, yaw, velocity, orientation, blind


@compiled
def _add_pending(s: Struct, step: Vector, length_m: float, duration_s: float) -> None:
    store(s.pending, add(s.pending, step, 1.0))
    s.pending_length, s.walked = s.pending_length + length_m, True
    fastest = max(CATCH_UP_M_S, 1.5 * length_m / duration_s)
    s.due_s = max(SPREAD_STEPS * duration_s, s.pending_length / fastest)


@compiled
def _follow_heading(s: Struct, heading: float, start_ns: int, absolute: bool, dt: float) -> None:
    """Move the yaw towards the heading without a jump, even if the heading node has restarted."""
    if start_ns != s.start_ns and s.start_ns != NEVER_NS:
        s.turn = s.yaw - heading
    s.start_ns, s.turn = start_ns, 0.0 if absolute else s.turn
    change = wrap(heading + s.turn - s.yaw)
    if s.walked:
        change = min(max(change, -SLEW_RAD_S * dt), SLEW_RAD_S * dt)
    s.yaw = wrap(s.yaw + change)
