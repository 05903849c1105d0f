"""Corrects the horizontal distance on escalators and at both ends of a flight of stairs.

The barometer detects the start and the end of a climb late. The first steps on stairs were
therefore given the length of a level step, and the first steps after the stairs that of a tread.
Both are corrected once the climb is known. A climb that the steps cannot explain is a ride: in a
lift if it is fast, and otherwise on an escalator.

Horizontal vectors are complex numbers, x + i y.
"""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.blending import blend_share
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.drift import GAP_S
from pdr_ros.odometry.output.track import Poses
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Motion, Steps
from pdr_ros.sensors.altimeter import Heights

# The barometer detects the start and the end of a climb this late.
LATE_NS, TAIL_NS = 3 * SECOND_NS, 2 * SECOND_NS
RISER_M = 0.2  # One step climbs at most this much.
# An escalator climbs at 0.2 to 0.38 m/s, and a lift at 0.6 m/s or more.
SLOWEST_M_S, LIFT_M_S, LIFT_WITH_STEPS_M_S = 0.1, 0.45, 1.0
# A ride needs this height and this duration to count as an escalator.
LEAST_RIDE_M, TELLING_S = 1.5, 2.0
LANDINGS_M = 2.0  # This is the combined length of an escalator's two level ends.
RIDE_SIGMA_M_S = 0.2
# The ride's direction follows the yaw until the first of these times after the last step, and again
# after the second if no climb is under way.
FACING_NS, WAITING_NS = SECOND_NS, 10 * SECOND_NS
CATCH_UP_M_S, CATCH_UP_S = 1.0, 0.5
KEPT = 32  # This many recent steps are kept in a ring buffer.


class Climbs:
    """Corrects the distance walked on stairs and escalators.

    On a foot whose strides are measured, `Heights` hold only what those leave unexplained.
    """

    def __init__(self, config: Config) -> None:
        self._steps, follows = Steps.zeros(), bool(config.baro.climb_m)
        by_steps = config.odometry.method == 'steps'
        per_step = 2 if config.gait.on_foot else 1
        self._state = struct(
            run_ratio=follows * config.odometry.escalator_run,
            tread_m=follows * by_steps * per_step * config.step.stair_tread_m,
            riser_m=by_steps * per_step * RISER_M,
            least_m=config.baro.least_climb_m,
            last_ns=NEVER_NS,
            count=0,
            step_ns=np.full(KEPT, NEVER_NS),
            step=np.zeros(KEPT, complex),
            on_stairs=np.zeros(KEPT, np.uint8),
            level_step_m=0.0,
            yaw=0.0,
            climbing=False,
            start_ns=NEVER_NS,
            moving_ns=NEVER_NS,
            start_m=0.0,
            stepped_m=0.0,  # The steps of this climb explain at most this height.
            # The excess length of the climb's first steps waits here until the climb is confirmed.
            excess=0j,
            in_lift=False,
            on_escalator=False,
            run_m=0.0,
            ride=0j,
            pending=0j,
            offset=0j,
        )

    def amend(self, poses: Poses, heights: Heights, steps: Steps) -> None:
        """Add the corrections to the poses' position and velocity in place, without a jump."""
        held = self._steps + steps
        count = held.count_until(int(poses.t_ns[-1])) if len(poses) else 0
        steps, self._steps = held[:count], held[count:]
        on_stairs = (steps.motion == Motion.STAIRS_UP) | (steps.motion == Motion.STAIRS_DOWN)
        ways = steps.displacement[:, 0] + 1j * steps.displacement[:, 1]
        offset, velocity, riding = _follow(
            self._state,
            (poses.t_ns, poses.yaw, heights.height_m, heights.rate_m_s, heights.climbing),
            (steps.t_ns, ways, on_stairs),
        )
        poses.position[:, 0] += offset.real
        poses.position[:, 1] += offset.imag
        poses.velocity[:, 0] += velocity.real
        poses.velocity[:, 1] += velocity.imag
        poses.ride_variance = riding * RIDE_SIGMA_M_S**2


@compiled
def _follow(s: Struct, rows: tuple, steps: tuple) -> tuple[Array, Array, Array]:
    """Return each row's position offset, its velocity offset, and whether it is on an escalator."""
    t_ns, yaw, height_m, rate_m_s, climbing = rows
    step_ns, way, on_stairs = steps
    n, k = len(t_ns), 0
    offset, velocity = np.empty(n, np.complex128), np.zeros(n, np.complex128)
    riding = np.zeros(n, np.bool_)
    for i in range(n):
        dt, s.last_ns = min((t_ns[i] - s.last_ns) / SECOND_NS, GAP_S), t_ns[i]
        while k < len(step_ns) and step_ns[k] <= t_ns[i]:
            _note_step(s, step_ns[k], way[k], on_stairs[k])
            k += 1
        still_ns = t_ns[i] - s.step_ns[s.count % KEPT]
        if still_ns < FACING_NS or (still_ns > WAITING_NS and not climbing[i]):
            # A rider may look around, but faced the direction of travel when boarding.
            s.yaw = yaw[i]
        if climbing[i]:
            if not s.climbing:
                _begin(s)
            _climb(s, abs(height_m[i] - s.start_m), abs(rate_m_s[i]), still_ns > LATE_NS)
            riding[i] = s.on_escalator and s.moving_ns == t_ns[i]
        else:
            if s.climbing and abs(height_m[i] - s.start_m) > s.least_m:
                _end(s)
            s.start_m = height_m[i]
        s.climbing = climbing[i]
        if s.pending != 0:
            applied = s.pending * blend_share(abs(s.pending), CATCH_UP_M_S * dt, dt / CATCH_UP_S)
            applied = applied if abs(s.pending) > 1e-3 else s.pending
            s.pending, s.offset = s.pending - applied, s.offset + applied
            velocity[i] = applied / dt * cmath.rect(1.0, -yaw[i])
        offset[i] = s.offset
    return offset, velocity, riding


@compiled
def _note_step(s: Struct, t_ns: int, way: complex, on_stairs: bool) -> None:
    s.count += 1
    k = s.count % KEPT
    s.step_ns[k], s.step[k], s.on_stairs[k] = t_ns, way, on_stairs
    if on_stairs:
        s.stepped_m += s.riser_m
    elif not s.climbing:
        s.level_step_m += 0.1 * (abs(way) - s.level_step_m)


@compiled
def _begin(s: Struct) -> None:
    """Start a climb, and count the steps that were taken before it was detected."""
    s.start_ns, s.stepped_m, s.excess = s.last_ns, 0.0, 0j
    s.in_lift, s.on_escalator, s.run_m, s.ride = False, False, 0.0, 0j
    for k in range(KEPT):
        if s.step_ns[k] > s.last_ns - LATE_NS:
            s.stepped_m += s.riser_m
            if abs(s.step[k]) > s.tread_m > 0:
                s.excess += s.step[k] * (1 - s.tread_m / abs(s.step[k]))


@compiled
def _climb(s: Struct, rise_m: float, rate_m_s: float, standing: bool) -> None:
    """Classify the climb as stairs, lift or escalator, and queue the resulting correction."""
    if rate_m_s > SLOWEST_M_S:
        s.moving_ns = s.last_ns
    s.in_lift = s.in_lift or rate_m_s > (LIFT_M_S if standing else LIFT_WITH_STEPS_M_S)
    if rise_m > s.least_m and s.on_stairs[s.count % KEPT] and not (standing or s.in_lift):
        s.pending, s.excess = s.pending - s.excess, 0j
    carried_m, age_s = rise_m - s.stepped_m, (s.last_ns - s.start_ns) / SECOND_NS
    if age_s > TELLING_S and carried_m > max(LEAST_RIDE_M, SLOWEST_M_S * age_s):
        s.on_escalator = True
    run_m = LANDINGS_M + s.run_ratio * carried_m
    if s.in_lift or not s.run_ratio:
        s.pending, s.ride, s.on_escalator = s.pending - s.ride, 0j, False
    elif s.on_escalator and run_m > s.run_m:
        further = cmath.rect(run_m - s.run_m, s.yaw)
        s.pending, s.ride, s.run_m = s.pending + further, s.ride + further, run_m


@compiled
def _end(s: Struct) -> None:
    """Restore the level step length of the steps that were taken after the stairs had ended."""
    for k in range(KEPT):
        after = s.on_stairs[k] and s.step_ns[k] > s.moving_ns - TAIL_NS
        if after and s.tread_m and s.step[k] != 0:
            s.pending += s.step[k] * max(s.level_step_m / abs(s.step[k]) - 1, 0.0)
