"""The now stage, which propagates the settled track to the newest tick.

A settled row is used a fixed number of ticks after its stamp. By then it has arrived, even from
another node, so the result does not depend on the transport delay.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.blending import blend_share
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
    wrap,
)
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.odometry.body.heading.grip import grip_state
from pdr_ros.odometry.output.now import body, foot, recent
from pdr_ros.odometry.output.now.recent import KEPT
from pdr_ros.odometry.output.yaw_rate import YawRate
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS, TICK_S, FootStates, Steps, Ticks, Track

# The columns of a `Track`.
STAMP, POSITION, COVARIANCE, YAW, YAW_VARIANCE, VELOCITY, VELOCITY_VARIANCE = range(7)
ORIENTATION = 8
BLEND_S, BLEND_M_S, SLEW_RAD_S = 0.08, 2.0, 6.0
# The mean yaw over a stride lags by this fraction of the yaw change in that stride.
LEAD = 0.45
# Only this fraction of a head's turn is applied, because the turn may be a glance.
GLANCE_SHARE = 0.5
# Each of these is the 1 σ error that one second of prediction adds.
FOOT_M, STANDING_M, WALKED_SHARE, YAW_RAD, UNSEEN_M = 0.1, 0.08, 0.12, 0.1, 1.0
SPEED_SIGMA_M_S = 0.1
# A blended position correction is spread over this time in a body's velocity.
REPORT_S = 1.0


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
            delay=min(math.ceil(delay_s / TICK_S), recent.REACH - 20),
            period_ns=round(SECOND_NS / config.output.rate_hz),
            due_ns=NEVER_NS,
            used_ns=NEVER_NS,  # This is the stamp of the settled row in use.
            step_ns=NEVER_NS,
            tick=0,  # This is the tick number of that row.
            stride=110.0,  # This is the mean duration of a stride.
            offset=0.0,  # Adding this to the gyro's yaw gives the walker's yaw.
            position=np.zeros(3),
            yaw=0.0,
            unreported_way=np.zeros(3),
            past=np.zeros((KEPT, 3)),
            started=0,  # This is the tick number of the first output row.
            has_gyro=True,
            resumed=False,
        )
        parts = recent.recent_state(), grip_state(), body.body_state(), foot.foot_state()
        self._states, self._yaw_rate = (state, *parts), YawRate()
        self._odom, self._steps, self._feet = Track.zeros(), Steps.zeros(), FootStates.zeros()

    def resume(self, last: Track) -> None:
        """Begin at the last row of an earlier run, and blend in what is settled since."""
        s = self._states[0]
        s.position, s.yaw, s.resumed = last.position[-1], last.yaw[-1], True

    def process(
        self, ticks: Ticks, odom: Track, steps: Steps, feet: FootStates, *, flush: bool = False
    ) -> tuple[Track]:
        """Return the rows that these ticks complete."""
        odom, steps, feet = self._odom + odom, self._steps + steps, self._feet + feet
        out = Track.zeros(len(ticks))
        count = _follow(
            self._states,
            (ticks.t_ns, ticks.sample_ns, ticks.accel, ticks.gyro),
            tuple(vars(odom).values()),
            (steps.t_ns, steps.duration_s, steps.is_stride),
            tuple(vars(feet).values()),
            tuple(vars(out).values()),
        )
        used_ns = int(self._states[0].used_ns)
        # The IMU may never deliver, so the buffers must be bounded without it.
        if len(odom) and not len(ticks):
            used_ns = max(used_ns, int(odom.t_ns[-1]) - 30 * SECOND_NS)
        self._odom, self._steps = odom.since(used_ns), steps.since(used_ns)
        self._feet = feet.since(used_ns)
        out = out[:count]
        out.yaw_rate = self._yaw_rate.follow(out.t_ns, out.yaw)
        return (out,)


@compiled
def _follow(states: tuple, ticks: tuple, odom: tuple, steps: tuple, feet: tuple, out: tuple) -> int:
    """Predict the pose at each tick, write the rows that are due, and return their number."""
    s, r, grip, b, f = states
    t_ns, sample_ns, accel, gyro = ticks
    step_ns, duration_s, is_stride = steps
    row, step, count = -1, 0, 0
    for i in range(len(t_ns)):
        recent.take(r, grip, t_ns[i], accel[i], gyro[i])
        s.has_gyro = not math.isnan(gyro[i, 0])
        usable_ns = r.t_ns[(r.count - s.delay) % KEPT] if r.count > s.delay else NEVER_NS
        while row + 1 < len(odom[STAMP]) and odom[STAMP][row + 1] <= usable_ns:
            row += 1
        while step < len(step_ns) and step_ns[step] <= usable_ns:
            _note_step(s, step_ns[step], duration_s[step] * (1 if is_stride[step] else 2))
            step += 1
        stride = round(s.stride)
        turn = recent.turned(r, stride)
        own_yaw = recent.mean_yaw(r, r.count, stride) + (LEAD * turn if s.centred else 0.0)
        body.advance(b, r, own_yaw, stride // 2 if s.centred else stride)
        if row < 0:
            continue
        if odom[STAMP][row] != s.used_ns:
            _settle(states, odom, row, feet, stride)
        if s.tick and r.count - s.tick < recent.REACH:
            body.note_settled(b, r, s.tick, odom[VELOCITY][row, 0], stride)
        yaw = odom[YAW][row] + s.has_gyro * s.turn_share * wrap(own_yaw + s.offset - odom[YAW][row])
        way, velocity = _carry(states, odom, row)
        missing = _blend(s, r, add(odom[POSITION][row], way, 1.0), yaw, velocity)
        # One sample may complete several ticks, and only the newest gives a row.
        newest = t_ns[i] + TICK_NS > sample_ns[i]
        if newest and t_ns[i] + TICK_NS // 2 >= s.due_ns:
            s.due_ns = (s.due_ns if t_ns[i] - s.due_ns < s.period_ns else t_ns[i]) + s.period_ns
            out[STAMP][count] = sample_ns[i]
            store(
                out[POSITION][count],
                add(s.position, velocity, (sample_ns[i] - t_ns[i]) / SECOND_NS),
            )
            _fill(states, odom, row, out, count, missing, velocity)
            count += 1
    return count


@compiled
def _note_step(s: Struct, t_ns: int, stride_s: float) -> None:
    if t_ns > s.step_ns:
        s.stride += 0.3 * (min(max(stride_s / TICK_S, 50), recent.LONGEST_STRIDE) - s.stride)
        s.step_ns = t_ns


@compiled
def _settle(states: tuple, odom: tuple, row: int, feet: tuple, stride: int) -> None:
    """Restart the prediction from a new settled row."""
    s, r, _, _, f = states
    s.used_ns, s.tick = odom[STAMP][row], recent.tick_at(r, odom[STAMP][row])
    if not s.tick:
        f.followed = False
        return
    recent.align(r, s.tick, odom[ORIENTATION][row])
    last = min(s.tick + stride // 2, r.count) if s.centred else s.tick
    s.offset = odom[YAW][row] - recent.mean_yaw(r, last, stride)
    t_ns, velocity, orientation, gyro_bias = feet
    k = np.searchsorted(t_ns, s.used_ns + 1) - 1
    if k >= 0:
        foot.restart(f, s.tick, velocity[k], orientation[k], gyro_bias[k])


@compiled
def _carry(states: tuple, odom: tuple, row: int) -> tuple[Vector, Vector]:
    """Return the displacement since the settled row, and the current velocity."""
    s, r, _, b, f = states
    if s.on_foot:
        foot.catch_up(f, r)
        return (f.way[0], f.way[1], f.way[2]), (f.velocity[0], f.velocity[1], f.velocity[2])
    if not s.tick or r.count - s.tick >= recent.REACH:
        return subtract(s.position, odom[POSITION][row]) if s.started else ZERO, ZERO
    if not s.has_gyro:  # Steps without a direction do not move `odom`.
        return ZERO, ZERO
    # Before the first steps, the direction is unknown.
    yaw_variance = min(odom[YAW_VARIANCE][row], math.pi)
    turn, now = cmath.rect(1 - (yaw_variance / math.pi) ** 2, s.offset), b.path[r.count % KEPT]
    way = (now - b.path[s.tick % KEPT]) * turn
    velocity = (now - b.path[(r.count - 1) % KEPT]) * turn / TICK_S
    climb_m_s = odom[VELOCITY][row, 2]
    climb = climb_m_s * (r.count - s.tick) * TICK_S
    return (way.real, way.imag, climb), (velocity.real, velocity.imag, climb_m_s)


@compiled
def _blend(s: Struct, r: Struct, position: Vector, yaw: float, velocity: Vector) -> float:
    """Advance at this velocity and blend towards this pose. Return the remaining distance."""
    if not s.started:
        s.started = r.count
        if not s.resumed:
            store(s.position, add(position, velocity, -TICK_S))
            s.yaw = yaw
    store(s.position, add(s.position, velocity, TICK_S))
    left = subtract(position, s.position)
    share = blend_share(norm(left), BLEND_M_S * TICK_S, TICK_S / BLEND_S)
    store(s.position, add(s.position, left, share))
    store(s.unreported_way, add(scale(s.unreported_way, 1 - TICK_S / REPORT_S), left, share))
    store(s.past[r.count % KEPT], s.position)
    most = SLEW_RAD_S * TICK_S
    s.yaw = wrap(s.yaw + min(max(wrap(yaw - s.yaw), -most), most))
    return (1 - share) * norm(left)


@compiled
def _fill(
    states: tuple, odom: tuple, row: int, out: tuple, n: int, left_m: float, carried: Vector
) -> None:
    """Write the rest of a row: the twist, and the settled covariance plus the prediction's."""
    s, r, _, b, f = states
    _, _, covariance, yaw, yaw_variance, velocity, velocity_variance, _, orientation = out
    lag_s, stride = min((out[STAMP][n] - s.used_ns) / SECOND_NS, 600.0), round(s.stride)
    # Report the walker's velocity, which is the foot's mean over a stride.
    if s.on_foot:
        chord = subtract(s.position, s.past[max(r.count - stride, s.started) % KEPT])
        store(velocity[n], rotate(about_z(-s.yaw), scale(chord, 1 / (stride * TICK_S))))
        guess = FOOT_M if f.followed else UNSEEN_M
    else:
        own = rotate(about_z(-s.yaw), add(carried, s.unreported_way, 1 / REPORT_S))
        store(velocity[n], own if s.has_gyro else (b.speed, 0.0, odom[VELOCITY][row, 2]))
        share = max(WALKED_SHARE, odom[YAW_VARIANCE][row] / math.pi)
        guess = STANDING_M + min(share, 1.0) * max(b.speed, odom[VELOCITY][row, 0])
    guess = UNSEEN_M if lag_s > (s.delay + 20) * TICK_S else guess
    for i in range(3):
        store(covariance[n, i], odom[COVARIANCE][row, i])
        covariance[n, i, i] += ((guess * lag_s) ** 2 + left_m**2) * (1.0 if i < 2 else 0.1)
    yaw[n] = s.yaw
    yaw_variance[n] = odom[YAW_VARIANCE][row] + min(YAW_RAD * lag_s, 1.0) ** 2
    velocity_variance[n] = odom[VELOCITY_VARIANCE][row] + SPEED_SIGMA_M_S**2
    store(orientation[n], recent.orientation_now(r))
