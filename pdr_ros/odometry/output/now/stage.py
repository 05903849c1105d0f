"""The now stage, which propagates the settled track to the newest tick.

A settled row is used a fixed number of ticks after its stamp. By then it has arrived, even from
another node, so the result does not depend on the transport delay.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.geometry import (
    ZERO,
    Vector,
    about_z,
    add,
    norm,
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
from pdr_ros.odometry.body.heading.grip import grip_state
from pdr_ros.odometry.output.now import body, foot, recent
from pdr_ros.odometry.output.now.recent import HISTORY_TICKS
from pdr_ros.odometry.output.smoother import CORRECTION_M_S, blend_step, turn_towards
from pdr_ros.odometry.output.yaw_rate import YawRate
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS, TICK_S, FootStates, Steps, Ticks, Track

BLEND_S = 0.08
# The mean yaw over a stride lags by this fraction of the yaw change in that stride.
YAW_LAG_SHARE = 0.45
# Only this fraction of a head's turn is applied, because the turn may be a glance.
GLANCE_SHARE = 0.5
# Each of these is the 1 σ error that one second of prediction adds.
FOOT_SIGMA_M = 0.1
STANDING_SIGMA_M = 0.08
WALKED_SHARE = 0.12
YAW_SIGMA_RAD = 0.1
UNTRACKED_SIGMA_M = 1.0

SPEED_SIGMA_M_S = 0.1
# A blended position correction is spread over this time in a body's velocity.
REPORT_S = 1.0


class NowStates(NamedTuple):
    """The mutable states of the stage and of its parts."""

    stage: Struct
    history: Struct
    grip: Struct
    body: Struct
    foot: Struct


class TrackColumns(NamedTuple):
    """The columns of a `Track`, in a form that compiled loops accept."""

    t_ns: Array
    position: Array
    covariance: Array
    yaw: Array
    yaw_variance: Array
    velocity: Array
    velocity_variance: Array
    yaw_rate: Array
    orientation: Array


class NowStage:
    """Predicts the present pose from the settled one.

    Rows begin with the first settled one, and carry the stamp of the newest sample in them.
    """

    latency_s = 0.0

    def __init__(self, config: Config, health: Health, delay_s: float) -> None:
        on_foot = config.odometry.method == 'inertial'
        state = struct(
            on_foot=on_foot,
            centred=not config.gait.on_foot and config.direction.method == 'learned',
            turn_share=GLANCE_SHARE if config.direction.glances else 1.0,
            delay_ticks=min(math.ceil(delay_s / TICK_S), recent.MAX_PREDICTION_TICKS - 20),
            period_ns=round(SECOND_NS / config.output.rate_hz),
            due_ns=NEVER_NS,
            settled_ns=NEVER_NS,  # This is the stamp of the settled row in use.
            step_ns=NEVER_NS,
            settled_tick=0,  # This is the tick number of that row.
            stride_ticks=110.0,  # This is the mean duration of a stride.
            yaw_offset=0.0,  # Adding this to the gyro's yaw gives the walker's yaw.
            position=np.zeros(3),
            yaw=0.0,
            unreported_shift=np.zeros(3),
            past_positions=np.zeros((HISTORY_TICKS, 3)),
            first_tick=0,  # This is the tick number of the first output row.
            has_gyro=True,
            resumed=False,
        )
        self._states = NowStates(
            state, recent.recent_state(), grip_state(), body.initial_state(), foot.initial_state()
        )
        self._yaw_rate = YawRate()
        self._odom = Track.zeros()
        self._steps = Steps.zeros()
        self._feet = FootStates.zeros()

    def resume(self, last: Track) -> None:
        """Begin at the last row of an earlier run, and blend in what is settled since."""
        state = self._states.stage
        state.position = last.position[-1]
        state.yaw = last.yaw[-1]
        state.resumed = True

    def process(
        self,
        ticks: Ticks,
        odom: Track,
        steps: Steps,
        foot_states: FootStates,
        *,
        flush: bool = False,
    ) -> tuple[Track]:
        """Return the rows that these ticks complete."""
        odom = self._odom + odom
        steps = self._steps + steps
        feet = self._feet + foot_states
        out = Track.zeros(len(ticks))
        count = _predict(
            self._states,
            (ticks.t_ns, ticks.sample_ns, ticks.accel, ticks.gyro),
            TrackColumns(**vars(odom)),
            (steps.t_ns, steps.duration_s, steps.is_stride),
            tuple(vars(feet).values()),
            TrackColumns(**vars(out)),
        )
        used_ns = int(self._states.stage.settled_ns)
        # The IMU may never deliver, so the buffers must be bounded without it.
        if len(odom) and not len(ticks):
            used_ns = max(used_ns, int(odom.t_ns[-1]) - 30 * SECOND_NS)
        self._odom = odom.since(used_ns)
        self._steps = steps.since(used_ns)
        self._feet = feet.since(used_ns)
        out = out[:count]
        out.yaw_rate = self._yaw_rate.differentiate(out.t_ns, out.yaw)
        return (out,)


@compiled
def _predict(
    states: NowStates,
    ticks: tuple,
    odom: TrackColumns,
    steps: tuple,
    feet: tuple,
    out: TrackColumns,
) -> int:
    """Predict the pose at each tick, write the rows that are due, and return their number."""
    state = states.stage
    history = states.history
    t_ns, sample_ns, accel, gyro = ticks
    step_ns, duration_s, is_stride = steps
    row = -1
    step = 0
    count = 0
    for i in range(len(t_ns)):
        recent.add_tick(history, states.grip, t_ns[i], accel[i], gyro[i])
        state.has_gyro = not math.isnan(gyro[i, 0])
        usable_tick = history.count - state.delay_ticks
        usable_ns = history.t_ns[usable_tick % HISTORY_TICKS] if usable_tick > 0 else NEVER_NS
        while row + 1 < len(odom.t_ns) and odom.t_ns[row + 1] <= usable_ns:
            row += 1
        while step < len(step_ns) and step_ns[step] <= usable_ns:
            stride_s = duration_s[step] * (1 if is_stride[step] else 2)
            _update_stride_duration(state, step_ns[step], stride_s)
            step += 1
        stride_ticks = round(state.stride_ticks)
        turn = recent.yaw_change(history, stride_ticks)
        yaw_lag = YAW_LAG_SHARE * turn if state.centred else 0.0
        gyro_yaw = recent.mean_yaw(history, history.count, stride_ticks) + yaw_lag
        bounce_ticks = stride_ticks // 2 if state.centred else stride_ticks
        body.advance(states.body, history, gyro_yaw, bounce_ticks)
        if row < 0:
            continue
        if odom.t_ns[row] != state.settled_ns:
            _use_settled_row(states, odom, row, feet, stride_ticks)
        if state.settled_tick and history.count - state.settled_tick < recent.MAX_PREDICTION_TICKS:
            body.update_means(
                states.body, history, state.settled_tick, odom.velocity[row, 0], stride_ticks
            )
        turn_since_settled = wrap(gyro_yaw + state.yaw_offset - odom.yaw[row])
        yaw = odom.yaw[row] + state.has_gyro * state.turn_share * turn_since_settled
        displacement, velocity = _predict_motion(states, odom, row)
        position = add(odom.position[row], displacement, 1.0)
        remaining_m = _blend(state, history, position, yaw, velocity)
        # One sample may complete several ticks, and only the newest gives a row.
        newest = t_ns[i] + TICK_NS > sample_ns[i]
        if newest and t_ns[i] + TICK_NS // 2 >= state.due_ns:
            on_schedule = t_ns[i] - state.due_ns < state.period_ns
            state.due_ns = (state.due_ns if on_schedule else t_ns[i]) + state.period_ns
            out.t_ns[count] = sample_ns[i]
            since_tick_s = (sample_ns[i] - t_ns[i]) / SECOND_NS
            store(out.position[count], add(state.position, velocity, since_tick_s))
            _fill_row(states, odom, row, out, count, remaining_m, velocity)
            count += 1
    return count


@compiled
def _update_stride_duration(state: Struct, t_ns: int, stride_s: float) -> None:
    if t_ns > state.step_ns:
        measured_ticks = min(max(stride_s / TICK_S, 50), recent.MAX_STRIDE_TICKS)
        state.stride_ticks += 0.3 * (measured_ticks - state.stride_ticks)
        state.step_ns = t_ns


@compiled
def _use_settled_row(
    states: NowStates, odom: TrackColumns, row: int, feet: tuple, stride_ticks: int
) -> None:
    """Restart the prediction from a new settled row."""
    state = states.stage
    history = states.history
    state.settled_ns = odom.t_ns[row]
    state.settled_tick = recent.tick_at(history, odom.t_ns[row])
    if not state.settled_tick:
        states.foot.tracked = False
        return
    recent.align(history, state.settled_tick, odom.orientation[row])
    last = (
        min(state.settled_tick + stride_ticks // 2, history.count)
        if state.centred
        else state.settled_tick
    )
    state.yaw_offset = odom.yaw[row] - recent.mean_yaw(history, last, stride_ticks)
    t_ns, velocity, orientation, gyro_bias = feet
    k = np.searchsorted(t_ns, state.settled_ns + 1) - 1
    if k >= 0:
        foot.restart(states.foot, state.settled_tick, velocity[k], orientation[k], gyro_bias[k])


@compiled
def _predict_motion(states: NowStates, odom: TrackColumns, row: int) -> tuple[Vector, Vector]:
    """Return the displacement since the settled row, and the current velocity."""
    state = states.stage
    history = states.history
    if state.on_foot:
        foot.catch_up(states.foot, history)
        return vector(states.foot.displacement), vector(states.foot.velocity)
    if not state.settled_tick or history.count - state.settled_tick >= recent.MAX_PREDICTION_TICKS:
        return subtract(state.position, odom.position[row]) if state.first_tick else ZERO, ZERO
    if not state.has_gyro:  # Steps without a direction do not move `odom`.
        return ZERO, ZERO
    # Before the first steps, the direction is unknown.
    yaw_variance = min(odom.yaw_variance[row], math.pi)
    turn = cmath.rect(1 - (yaw_variance / math.pi) ** 2, state.yaw_offset)
    now = states.body.path[history.count % HISTORY_TICKS]
    displacement = (now - states.body.path[state.settled_tick % HISTORY_TICKS]) * turn
    velocity = (now - states.body.path[(history.count - 1) % HISTORY_TICKS]) * turn / TICK_S
    climb_m_s = odom.velocity[row, 2]
    climb = climb_m_s * (history.count - state.settled_tick) * TICK_S
    return (displacement.real, displacement.imag, climb), (velocity.real, velocity.imag, climb_m_s)


@compiled
def _blend(state: Struct, history: Struct, position: Vector, yaw: float, velocity: Vector) -> float:
    """Advance at this velocity and blend towards this pose. Return the remaining distance."""
    if not state.first_tick:
        state.first_tick = history.count
        if not state.resumed:
            store(state.position, add(position, velocity, -TICK_S))
            state.yaw = yaw
    store(state.position, add(state.position, velocity, TICK_S))
    error = subtract(position, state.position)
    shift = blend_step(error, CORRECTION_M_S * TICK_S, TICK_S / BLEND_S)
    store(state.position, add(state.position, shift, 1.0))
    store(state.unreported_shift, add(shift, state.unreported_shift, 1 - TICK_S / REPORT_S))
    store(state.past_positions[history.count % HISTORY_TICKS], state.position)
    state.yaw = turn_towards(state.yaw, yaw, TICK_S)
    return norm(subtract(error, shift))


@compiled
def _fill_row(
    states: NowStates,
    odom: TrackColumns,
    row: int,
    out: TrackColumns,
    out_row: int,
    remaining_m: float,
    predicted_velocity: Vector,
) -> None:
    """Write the rest of a row: the twist, and the settled covariance plus the prediction's."""
    state = states.stage
    history = states.history
    lag_s = min((out.t_ns[out_row] - state.settled_ns) / SECOND_NS, 600.0)
    stride_ticks = round(state.stride_ticks)
    # Report the walker's velocity, which is the foot's mean over a stride.
    if state.on_foot:
        stride_start = max(history.count - stride_ticks, state.first_tick)
        chord = subtract(state.position, state.past_positions[stride_start % HISTORY_TICKS])
        mean_velocity = scale(chord, 1 / (stride_ticks * TICK_S))
        store(out.velocity[out_row], rotate(about_z(-state.yaw), mean_velocity))
        sigma_per_s = FOOT_SIGMA_M if states.foot.tracked else UNTRACKED_SIGMA_M
    else:
        walker_velocity = rotate(
            about_z(-state.yaw), add(predicted_velocity, state.unreported_shift, 1 / REPORT_S)
        )
        store(
            out.velocity[out_row],
            walker_velocity if state.has_gyro else (states.body.speed, 0.0, odom.velocity[row, 2]),
        )
        share = max(WALKED_SHARE, odom.yaw_variance[row] / math.pi)
        sigma_per_s = STANDING_SIGMA_M + min(share, 1.0) * max(
            states.body.speed, odom.velocity[row, 0]
        )
    sigma_per_s = UNTRACKED_SIGMA_M if lag_s > (state.delay_ticks + 20) * TICK_S else sigma_per_s
    for i in range(3):
        store(out.covariance[out_row, i], odom.covariance[row, i])
        out.covariance[out_row, i, i] += ((sigma_per_s * lag_s) ** 2 + remaining_m**2) * (
            1.0 if i < 2 else 0.1
        )
    out.yaw[out_row] = state.yaw
    out.yaw_variance[out_row] = odom.yaw_variance[row] + min(YAW_SIGMA_RAD * lag_s, 1.0) ** 2
    out.velocity_variance[out_row] = odom.velocity_variance[row] + SPEED_SIGMA_M_S**2
    store(out.orientation[out_row], recent.orientation_now(history))
