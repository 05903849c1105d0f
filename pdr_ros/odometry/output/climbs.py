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

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.moves import Moves
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Motion, Steps
from pdr_ros.sensors.altimeter import Heights

# The barometer detects the start and the end of a climb this late.
START_DELAY_NS, END_DELAY_NS = 3 * SECOND_NS, 2 * SECOND_NS
RISER_M = 0.2  # One step climbs at most this much.
# An escalator climbs at 0.2 to 0.38 m/s, and a lift at 0.6 m/s or more.
MIN_CLIMB_M_S, LIFT_M_S, LIFT_WITH_STEPS_M_S = 0.1, 0.45, 1.0
# A ride needs this height and this duration to count as an escalator.
MIN_RIDE_M, MIN_RIDE_S = 1.5, 2.0
LANDINGS_M = 2.0  # This is the combined length of an escalator's two level ends.
RIDE_SIGMA_M_S = 0.2
# The ride's direction follows the yaw until the first of these times after the last step, and again
# after the second if no climb is under way.
FACING_NS, WAITING_NS = SECOND_NS, 10 * SECOND_NS
HISTORY_STEPS = 32  # This many recent steps are kept in a ring buffer.


class Climbs:
    """Corrects the distance walked on stairs and escalators.

    On a foot whose strides are measured, `Heights` hold only what those leave unexplained.
    """

    def __init__(self, config: Config) -> None:
        self._steps = Steps.zeros()
        detects_climbs = bool(config.baro.climb_m)
        by_steps = config.odometry.method == 'steps'
        per_step = 2 if config.gait.on_foot else 1
        self._state = struct(
            run_ratio=detects_climbs * config.odometry.escalator_run,
            tread_m=detects_climbs * by_steps * per_step * config.step.stair_tread_m,
            riser_m=by_steps * per_step * RISER_M,
            min_climb_m=config.baro.least_climb_m,
            last_ns=NEVER_NS,
            count=0,
            step_ns=np.full(HISTORY_STEPS, NEVER_NS),
            step=np.zeros(HISTORY_STEPS, complex),
            on_stairs=np.zeros(HISTORY_STEPS, np.uint8),
            level_step_m=0.0,
            yaw=0.0,
            climbing=False,
            start_ns=NEVER_NS,
            moving_ns=NEVER_NS,
            start_m=0.0,
            stepped_height_m=0.0,  # The steps of this climb explain at most this height.
            # The excess length of the climb's first steps waits here until the climb is confirmed.
            excess=0j,
            in_lift=False,
            on_escalator=False,
            run_m=0.0,
            ride=0j,
            correction=0j,  # This is what the present row adds to the position.
        )

    def amend(self, moves: Moves, heights: Heights, steps: Steps) -> None:
        """Set the moves' `climb_correction` and `is_carried`."""
        buffered = self._steps + steps
        count = buffered.count_until(int(moves.t_ns[-1])) if len(moves) else 0
        steps = buffered[:count]
        self._steps = buffered[count:]
        on_stairs = (steps.motion == Motion.STAIRS_UP) | (steps.motion == Motion.STAIRS_DOWN)
        displacements = steps.displacement[:, 0] + 1j * steps.displacement[:, 1]
        moves.climb_correction, moves.is_carried = _compute_corrections(
            self._state,
            (moves.t_ns, moves.yaw, heights.height_m, heights.rate_m_s, heights.climbing),
            (steps.t_ns, displacements, on_stairs),
        )


@compiled
def _compute_corrections(state: Struct, rows: tuple, steps: tuple) -> tuple[Array, Array]:
    """Return each row's correction of the position, and whether it is on an escalator."""
    t_ns, yaw, height_m, rate_m_s, climbing = rows
    step_ns, displacement, on_stairs = steps
    n = len(t_ns)
    k = 0
    correction = np.empty(n, np.complex128)
    riding = np.zeros(n, np.bool_)
    for i in range(n):
        state.correction = 0j
        state.last_ns = t_ns[i]
        while k < len(step_ns) and step_ns[k] <= t_ns[i]:
            _record_step(state, step_ns[k], displacement[k], on_stairs[k])
            k += 1
        still_ns = t_ns[i] - state.step_ns[state.count % HISTORY_STEPS]
        if still_ns < FACING_NS or (still_ns > WAITING_NS and not climbing[i]):
            # A rider may look around, but faced the direction of travel when boarding.
            state.yaw = yaw[i]
        if climbing[i]:
            if not state.climbing:
                _begin_climb(state)
            _update_climb(
                state, abs(height_m[i] - state.start_m), abs(rate_m_s[i]), still_ns > START_DELAY_NS
            )
            riding[i] = state.on_escalator and state.moving_ns == t_ns[i]
        else:
            if state.climbing and abs(height_m[i] - state.start_m) > state.min_climb_m:
                _end_climb(state)
            state.start_m = height_m[i]
        state.climbing = climbing[i]
        correction[i] = state.correction
    return correction, riding


@compiled
def _record_step(state: Struct, t_ns: int, displacement: complex, on_stairs: bool) -> None:
    state.count += 1
    k = state.count % HISTORY_STEPS
    state.step_ns[k] = t_ns
    state.step[k] = displacement
    state.on_stairs[k] = on_stairs
    if on_stairs:
        state.stepped_height_m += state.riser_m
    elif not state.climbing:
        state.level_step_m += 0.1 * (abs(displacement) - state.level_step_m)


@compiled
def _begin_climb(state: Struct) -> None:
    """Start a climb, and count the steps that were taken before it was detected."""
    state.start_ns = state.last_ns
    state.stepped_height_m = 0.0
    state.excess = 0j
    state.in_lift = False
    state.on_escalator = False
    state.run_m = 0.0
    state.ride = 0j
    for k in range(HISTORY_STEPS):
        if state.step_ns[k] > state.last_ns - START_DELAY_NS:
            state.stepped_height_m += state.riser_m
            if abs(state.step[k]) > state.tread_m > 0:
                state.excess += state.step[k] * (1 - state.tread_m / abs(state.step[k]))


@compiled
def _update_climb(state: Struct, rise_m: float, rate_m_s: float, standing: bool) -> None:
    """Classify the climb as stairs, lift or escalator, and add the resulting correction."""
    if rate_m_s > MIN_CLIMB_M_S:
        state.moving_ns = state.last_ns
    state.in_lift = state.in_lift or rate_m_s > (LIFT_M_S if standing else LIFT_WITH_STEPS_M_S)
    if (
        rise_m > state.min_climb_m
        and state.on_stairs[state.count % HISTORY_STEPS]
        and not (standing or state.in_lift)
    ):
        state.correction -= state.excess
        state.excess = 0j
    ridden_height_m = rise_m - state.stepped_height_m
    age_s = (state.last_ns - state.start_ns) / SECOND_NS
    if age_s > MIN_RIDE_S and ridden_height_m > max(MIN_RIDE_M, MIN_CLIMB_M_S * age_s):
        state.on_escalator = True
    run_m = LANDINGS_M + state.run_ratio * ridden_height_m
    if state.in_lift or not state.run_ratio:
        state.correction -= state.ride
        state.ride = 0j
        state.on_escalator = False
    elif state.on_escalator and run_m > state.run_m:
        extension = cmath.rect(run_m - state.run_m, state.yaw)
        state.correction += extension
        state.ride = state.ride + extension
        state.run_m = run_m


@compiled
def _end_climb(state: Struct) -> None:
    """Restore the level step length of the steps that were taken after the stairs had ended."""
    for k in range(HISTORY_STEPS):
        after_stairs = state.on_stairs[k] and state.step_ns[k] > state.moving_ns - END_DELAY_NS
        if after_stairs and state.tread_m and state.step[k] != 0:
            missing_share = max(state.level_step_m / abs(state.step[k]) - 1, 0.0)
            state.correction += state.step[k] * missing_share
