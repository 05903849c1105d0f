"""The odometry stage, which turns steps and headings into increments and a track.

Each step is spread over time, at the speed that completes it a little after the next step is due.
The speed is therefore steady while steps keep coming, and zero soon after the last one. A body's
step is applied along the current heading, so that the direction of each row is the one at its
stamp.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import Vector, about_z, add, rotate, scale, store
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.frame import BodyFrame
from pdr_ros.odometry.body.lost_steps import LEAD_NS, LostStepDetector
from pdr_ros.odometry.body.pending_north import PendingNorth
from pdr_ros.odometry.body.retroactive import extend_path, retroactive_state, rotate_path
from pdr_ros.odometry.output.climbs import Climbs
from pdr_ros.odometry.output.drift import GAP_S
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.odometry.output.moves import Moves
from pdr_ros.odometry.output.track import TrackMaker
from pdr_ros.parameters import Config
from pdr_ros.records import (
    NEVER_NS,
    SECOND_NS,
    Baro,
    Headings,
    Increments,
    Norths,
    Phases,
    StepErrors,
    Steps,
    Track,
)
from pdr_ros.sensors.altimeter import Altimeter

# The stage looks this far ahead of a row, which must cover `LEAD_NS`. It is no wait for transport:
# the synchroniser gives a node its headings only once their steps have arrived.
HOLD_NS = 220_000_000
# A step older than this keeps its own direction, because the walker may have turned since.
STALE_STEP_NS = 500_000_000
SPREAD_STEPS = 1.25
# Steps that queued up while no heading arrived are applied at this speed.
CATCH_UP_M_S = 3.0


class OdometryStage:
    """Integrates steps. A barometer, if present, gives the height, so that lifts count too."""

    latency_s = (HOLD_NS + 20_000_000) / SECOND_NS

    def __init__(self, config: Config, health: Health) -> None:
        self._headings = Headings.zeros()
        self._steps = Steps.zeros()
        self._step_errors = StepErrors.zeros()
        self._altimeter = Altimeter(config.baro)
        self._track = TrackMaker(config)
        self._climbs = Climbs(config)
        self._retroactive = retroactive_state(config.odometry.hindsight_m)
        self._lost_steps = LostStepDetector(config.gait.on_foot, health)
        self._pending_north = PendingNorth()
        self._frame = BodyFrame(config)
        self._state = struct(
            last_ns=NEVER_NS,
            pending=np.zeros(3),
            pending_length=0.0,
            # This part of `pending_length` is applied along the current heading, and is not in
            # `pending`.
            pending_ahead=0.0,
            due_s=0.0,
            baro_m=0.0,
        )

    def process(
        self,
        headings: Headings,
        steps: Steps,
        baro: Baro,
        phases: Phases,
        norths: Norths,
        step_errors: StepErrors,
        *,
        flush: bool = False,
    ) -> tuple[Increments, Track]:
        """Return the rows that lie `HOLD_NS` or more before the newest heading."""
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
        frame = self._frame.transform(rows)
        displacement, path_correction, blind_speed_m_s, blind = _integrate_steps(
            self._state,
            self._retroactive,
            (rows.t_ns, frame.yaw, frame.yaw_offset, frame.yaw_correction, frame.restarted),
            (steps.t_ns, steps.duration_s, steps.length_m, steps.displacement, steps.is_stride),
            heights.height_m,
            heights.fresh,
        )
        phase_missing, slip = self._lost_steps.detect(rows.t_ns, phases, steps)
        north_offset, yaw_variance = self._pending_north.at(rows, norths)
        moves = Moves(
            rows.t_ns,
            displacement=displacement,
            filter_correction=np.zeros((count, 3)),
            climb_correction=np.zeros(count, complex),
            path_correction=path_correction,
            yaw=frame.yaw,
            orientation=frame.orientation,
            twist_rows=np.ones(count, np.int64),
            blind_speed_m_s=blind_speed_m_s,
            blind=blind | phase_missing,
            slip=slip,
            unexplained_variance=self._unexplained_variance(rows.t_ns, step_errors),
            is_carried=np.zeros(count, bool),
            course_variance=rows.variance,
            facing_variance=np.zeros(count),
            facing_known=rows.variance < UNKNOWN_YAW_VARIANCE,
            yaw_variance=yaw_variance,
            reference=rows.reference,
            north_offset=north_offset,
            north_rotation_sum=frame.north_rotation_sum,
            settling_rotation_sum=frame.settling_rotation_sum,
        )
        self._climbs.amend(moves, heights, steps[:applied])
        track, increments, _ = self._track.make(moves)
        return increments, track

    def _unexplained_variance(self, t_ns: Array, step_errors: StepErrors) -> Array:
        """Return the variance that each row gains from the steps' errors up to its stamp."""
        if len(step_errors):
            is_valid = np.isfinite(step_errors.variance) & (step_errors.variance > 0)
            self._step_errors += step_errors[is_valid]
        variance = np.zeros(len(t_ns))
        if len(t_ns) and (count := self._step_errors.count_until(t_ns[-1])):
            due = self._step_errors[:count]
            self._step_errors = self._step_errors[count:]
            np.add.at(variance, t_ns.searchsorted(due.t_ns), due.variance)
        return variance


@compiled
def _integrate_steps(
    state: Struct,
    retroactive: Struct,
    headings: tuple,
    steps: tuple,
    baro_m: Array,
    has_baro: Array,
) -> tuple[Array, ...]:
    """Return each row's displacement, path correction and blind speed, and whether it is blind.

    A row is blind while steps without a direction are being applied.
    """
    t_ns, yaw, yaw_offset, yaw_correction, restarted = headings
    step_ns, duration_s, length_m, step_displacement, is_stride = steps
    n = len(t_ns)
    k = 0
    displacement = np.empty((n, 3))
    path_correction = np.empty(n, np.complex128)
    blind_speed_m_s = np.zeros(n)
    blind = np.zeros(n, np.bool_)
    for i in range(n):
        dt = min((t_ns[i] - state.last_ns) / SECOND_NS, GAP_S)
        if restarted[i]:
            retroactive.recent_displacement = 0j
        path_correction[i] = rotate_path(retroactive, yaw_correction[i])
        while k < len(step_ns) and step_ns[k] <= t_ns[i] + LEAD_NS:
            step = rotate(about_z(yaw_offset[i]), step_displacement[k])
            extend_path(retroactive, complex(step[0], step[1]))
            if not is_stride[k] and t_ns[i] - step_ns[k] < STALE_STEP_NS:
                state.pending_ahead += math.hypot(step[0], step[1])
                step = 0.0, 0.0, step[2]
            _add_pending(state, step, length_m[k], duration_s[k])
            k += 1
        share = min(dt / max(state.due_s, 1e-9), 1.0)
        climb = baro_m[i] - state.baro_m if has_baro[i] else share * state.pending[2]
        ahead = math.cos(yaw[i]), math.sin(yaw[i]), 0.0
        remaining = add(state.pending, ahead, state.pending_ahead)
        store(displacement[i], (share * remaining[0], share * remaining[1], climb))
        blind[i] = state.pending_length > 0 and math.hypot(remaining[0], remaining[1]) == 0
        if blind[i]:
            blind_speed_m_s[i] = share * state.pending_length / dt
        store(state.pending, scale(state.pending, 1 - share))
        state.pending_length = (1 - share) * state.pending_length
        state.due_s = max(state.due_s - dt, 0.0)
        state.pending_ahead *= 1 - share
        state.last_ns = t_ns[i]
        state.baro_m = baro_m[i]
    return displacement, path_correction, blind_speed_m_s, blind


@compiled
def _add_pending(state: Struct, step: Vector, length_m: float, duration_s: float) -> None:
    store(state.pending, add(state.pending, step, 1.0))
    state.pending_length = state.pending_length + length_m
    max_speed = max(CATCH_UP_M_S, 1.5 * length_m / duration_s)
    state.due_s = max(SPREAD_STEPS * duration_s, state.pending_length / max_speed)
