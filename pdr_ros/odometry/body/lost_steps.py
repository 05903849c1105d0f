"""Detects steps that never arrived, for example because an upstream node was down."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.spans import phase_at
from pdr_ros.gait.swing import LANDING, UNKNOWN
from pdr_ros.records import NEVER_NS, Phases, Steps

STEP_M = 0.75
LEAD_NS = 120_000_000  # A step is applied from this long before its end.
# This many rows without a phase are tolerated, because the newest span may not have ended yet.
MAX_ROWS_WITHOUT_PHASE = 5
# At most this many spans are buffered while no row comes, as when the heading is being smoothed.
MAX_SPANS = 1000
LOST_STEPS = 'odometry: {count} steps never arrived, so the track is short; the covariance is wider'
NO_PHASES = (
    'odometry: no gait phase for {count} rows, so steps may be lost; the covariance is wider'
)


class LostStepDetector:
    """Detects lost steps by counting landings and by gaps in the steps' sequence numbers."""

    def __init__(self, on_foot: bool, health: Health) -> None:
        self._health = health
        self._phases = Phases.zeros()
        self._state = struct(
            # This is the first stamp of the phases. Without phases, only the sequence numbers
            # reveal a loss.
            first_ns=NEVER_NS,
            step_m=2 * STEP_M if on_foot else STEP_M,
            # A foot also lands after shuffles that are not strides.
            spare_landings=3 if on_foot else 0,
            phase=0,
            landings=0,
            reported=0,
            rows_without_phase=0,
            number=0,
            step_ns=NEVER_NS,
        )

    def detect(self, t_ns: Array, phases: Phases, steps: Steps) -> tuple[Array, Array]:
        """Return for each row whether the gait is unknown, and the variance that lost steps add."""
        spans = self._phases + phases
        # The dropped spans did arrive, so their time must not count as missing.
        if not len(t_ns) and len(spans) > MAX_SPANS:
            spans = spans[-MAX_SPANS:]
            self._state.first_ns = NEVER_NS
        if len(spans) and self._state.first_ns == NEVER_NS:
            self._state.first_ns = spans.t_ns[0]
        self._phases = spans.since(int(t_ns[-1])) if len(t_ns) else spans
        phase = phase_at(t_ns, spans.start_ns, spans.t_ns, spans.phase)
        blind, slip, lost = _count_lost_steps(self._state, t_ns, phase, steps.t_ns, steps.number)
        self._health.report('lost steps', LOST_STEPS, lost)
        self._health.report('no phases', NO_PHASES, blind.sum())
        return blind, slip


@compiled
def _count_lost_steps(
    state: Struct, t_ns: Array, phase: Array, step_ns: Array, number: Array
) -> tuple[Array, Array, int]:
    blind = np.zeros(len(t_ns), np.bool_)
    slip = np.zeros(len(t_ns))
    k = lost = 0
    for i in range(len(t_ns)):
        phase_missing = phase[i] == UNKNOWN and NEVER_NS < state.first_ns < t_ns[i]
        state.rows_without_phase = state.rows_without_phase + 1 if phase_missing else 0
        blind[i] = state.rows_without_phase > MAX_ROWS_WITHOUT_PHASE
        state.landings += phase[i] == LANDING and state.phase != LANDING
        state.phase = phase[i]
        missing = max(state.landings - 1 - state.spare_landings, 0)
        arrived = False
        while k < len(step_ns) and step_ns[k] <= t_ns[i] + LEAD_NS:
            if step_ns[k] > state.step_ns:
                missing = max(missing, number[k] - state.number - 1 if state.number else 0)
                state.number = number[k]
                state.step_ns = step_ns[k]
                arrived = True
            k += 1
        if missing > state.reported:
            slip[i] = state.step_m**2 * (missing**2 - state.reported**2)
            lost = lost + missing - state.reported
            state.reported = missing
        if arrived:
            # The landing of this step may be yet to come.
            state.landings = -int(state.step_ns > t_ns[i])
            state.reported = 0
    return blind, slip, lost
