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
from pdr_ros.odometry.body.lost_steps import LEAD_NS, LostStepDetector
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
STALE_STEP_NS = 500_000_000
SPREAD_STEPS = 1.25
# Steps that queued up while no heading arrived are applied at this speed.
CATCH_UP_M_S = 3.0
SLEW_RAD_S = 4.0


class OdometryStage:
    """Integrates steps. A barometer, if present, gives the height, so that lifts count too."""

    latency_s = (HOLD_NS + 20_000_000) / SECOND_NS

    def __init__(self, config: Config, health: Health) -> None:
        self._headings = Headings.zeros()
        self._steps = Steps.zeros()
        self._altimeter = Altimeter(config.baro)
        self._track = TrackMaker(config)
        self._climbs = Climbs(config)
        self._retroactive = retroactive_state(config.odometry.hindsight_m)
        self._lost_steps = LostStepDetector(config.gait.on_foot, health)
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
            has_walked=False,
            baro_m=0.0,
            yaw=0.0,
            yaw_offset=0.0,
        )

    def process(
        self, headings: Headings, steps: Steps, baro: Baro, phases: Phases, *, flush: bool = False
    ) -> tuple[Track]:
        """Return the rows that have waited long enough."""
        buffered = self._headings + headings
        steps = self._steps + steps
        count = (
            len(buffered)
            if flush or not len(buffered)
            else buffered.count_until(buffered.t_ns[-1] - HOLD_NS)
        )
        rows = buffered[:count]
        self._headings = buffered[count:]
        applied = steps.count_until(rows.t_ns[-1] + LEAD_NS) if count else 0
        self._steps = steps[applied:] if applied else steps
        heights = self._altimeter.at(rows.t_ns, baro, np.zeros(count))
        absolute = rows.reference > 0
        position, yaw, velocity, orientation, blind = _integrate_steps(
            self._state,
            self._retroactive,
            (rows.t_ns, rows.yaw, rows.correction, rows.orientation, rows.start_ns, absolute),
            (steps.t_ns, steps.duration_s, steps.length_m, steps.displacement, steps.is_stride),
            heights.height_m,
            heights.fresh,
        )
        phase_missing, slip = self._lost_steps.detect(rows.t_ns, phases, steps)
        poses = Poses(
            rows.t_ns,
            position,
            yaw,
            rows.variance,
            velocity,
            orientation,
            absolute,
            blind | phase_missing,
            slip,
            np.zeros(count),
        )
        self._climbs.amend(poses, heights, steps[:applied])
        return (self._track.make(poses),)


@compiled
def _integrate_steps(
    state: Struct,
    retroactive: Struct,
    headings: tuple,
    steps: tuple,
    baro_m: Array,
    has_baro: Array,
) -> tuple[Array, ...]:
    """Return the position, yaw, velocity and orientation of each row, and whether it is blind.

    A row is blind while steps without a direction are being applied.
    """
    t_ns, heading, correction, sensor_orientation, start_ns, absolute = headings
    step_ns, duration_s, length_m, displacement, is_stride = steps
    n = len(t_ns)
    k = 0
    position = np.empty((n, 3))
    velocity = np.zeros((n, 3))
    orientation = np.empty((n, 4))
    yaw = np.empty(n)
    blind = np.zeros(n, np.bool_)
    for i in range(n):
        dt = min((t_ns[i] - state.last_ns) / SECOND_NS, GAP_S)
        note_correction(retroactive, correction[i], start_ns[i] != state.start_ns)
        _update_yaw(state, heading[i], start_ns[i], absolute[i], dt)
        while k < len(step_ns) and step_ns[k] <= t_ns[i] + LEAD_NS:
            rotated_step = rotate(about_z(state.yaw_offset), displacement[k])
            step = amend(retroactive, rotated_step)
            if not is_stride[k] and t_ns[i] - step_ns[k] < STALE_STEP_NS:
                state.pending_ahead += math.hypot(rotated_step[0], rotated_step[1])
                step = subtract(step, (rotated_step[0], rotated_step[1], 0.0))
            _add_pending(state, step, length_m[k], duration_s[k])
            k += 1
        share = min(dt / max(state.due_s, 1e-9), 1.0)
        climb = baro_m[i] - state.baro_m if has_baro[i] else share * state.pending[2]
        remaining = add(
            state.pending, (math.cos(state.yaw), math.sin(state.yaw), 0.0), state.pending_ahead
        )
        store(
            state.position,
            add(state.position, (share * remaining[0], share * remaining[1], climb), 1.0),
        )
        blind[i] = state.pending_length > 0 and math.hypot(remaining[0], remaining[1]) == 0
        # Steps without a direction do not move `odom`, but still have a speed.
        remaining_in_walker_axes = (
            (state.pending_length, 0.0, 0.0) if blind[i] else rotate(about_z(-state.yaw), remaining)
        )
        store(
            velocity[i],
            (
                share * remaining_in_walker_axes[0] / dt,
                share * remaining_in_walker_axes[1] / dt,
                climb / dt,
            ),
        )
        store(state.pending, scale(state.pending, 1 - share))
        state.pending_length = (1 - share) * state.pending_length
        state.due_s = max(state.due_s - dt, 0.0)
        state.pending_ahead *= 1 - share
        state.last_ns = t_ns[i]
        state.baro_m = baro_m[i]
        store(position[i], vector(state.position))
        store(orientation[i], multiply(about_z(state.yaw_offset), sensor_orientation[i]))
        yaw[i] = state.yaw
    return position, yaw, velocity, orientation, blind


@compiled
def _add_pending(state: Struct, step: Vector, length_m: float, duration_s: float) -> None:
    store(state.pending, add(state.pending, step, 1.0))
    state.pending_length = state.pending_length + length_m
    state.has_walked = True
    max_speed = max(CATCH_UP_M_S, 1.5 * length_m / duration_s)
    state.due_s = max(SPREAD_STEPS * duration_s, state.pending_length / max_speed)


@compiled
def _update_yaw(state: Struct, heading: float, start_ns: int, absolute: bool, dt: float) -> None:
    """Move the yaw towards the heading without a jump, even if the heading node has restarted."""
    if start_ns != state.start_ns and state.start_ns != NEVER_NS:
        state.yaw_offset = state.yaw - heading
    state.start_ns = start_ns
    state.yaw_offset = 0.0 if absolute else state.yaw_offset
    change = wrap(heading + state.yaw_offset - state.yaw)
    if state.has_walked:
        change = min(max(change, -SLEW_RAD_S * dt), SLEW_RAD_S * dt)
    state.yaw = wrap(state.yaw + change)
