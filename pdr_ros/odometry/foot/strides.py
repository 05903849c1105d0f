"""Computes what changes once per stride: the step, the yaw corrections and the walking direction.

Horizontal vectors are complex numbers, x + i y.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdr_ros.core.geometry import rotate
from pdr_ros.core.health import Health
from pdr_ros.core.rotations import yaw_matrix
from pdr_ros.core.table import Array, Table, column
from pdr_ros.odometry.foot.footprints import Footprints
from pdr_ros.odometry.foot.heading.building_aid import BuildingAid
from pdr_ros.odometry.foot.heading.compass import MIN_YAW_JUMP, FootCompass
from pdr_ros.odometry.foot.heading.drift_filter import Span
from pdr_ros.odometry.foot.heading.frame import FootFrame
from pdr_ros.odometry.foot.heading.yaw_uncertainty import YawErrors
from pdr_ros.odometry.foot.inertial.foot_path import FootPath
from pdr_ros.odometry.foot.motion import ON_THE_SPOT_M, classify_stride
from pdr_ros.odometry.output.step_covariance import step_covariance
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, Motion, Reference, Steps

REAL_STRIDE_M = 0.5  # A shorter stride says little about the walking direction.
# The evidence for the walking direction decays by this factor per stride. That is slow enough that
# a few steps backwards do not turn the walker round.
FORWARD_DECAY = 0.97
# A missed turn also shortens the progress along the estimated direction. For a turn of 3 σ, the
# lost share of the distance is three times this factor times σ².
SHORTFALL_FACTOR = 1.5
UNKNOWN_STRIDE_SIGMA_M = 1.0  # For a stride that was neither measured nor extrapolated.


@dataclass(eq=False)
class FrameCorrections(Table):
    """The corrections to the foot filter's output. Each row applies from its stamp on."""

    yaw_offset: Array = column()  # Rotates the filter's frame into `odom`.
    forward_offset: Array = column()  # The angle from the foot's yaw to the walking direction.
    forward_known: Array = column(dtype=bool)
    period_s: Array = column()  # The duration of the last stride.
    reference: Array = column(dtype=np.uint8)
    disturbed: Array = column(dtype=bool)
    position_correction: Array = column(dtype=complex)
    added_variance: Array = column()  # Of the position, from that correction and missed turns.
    sigma_reduction: Array = column()  # This is subtracted from the yaw's σ.


class StrideProcessor:
    """Turns footprints into steps, and applies the yaw aids between them."""

    def __init__(self, config: Config, health: Health, smooth: bool = False) -> None:
        self._config = config
        self._declination = math.radians(config.heading.declination_deg)
        self._compass = FootCompass()
        self._frame = FootFrame(config, self._declination)
        self.building_aid = BuildingAid(config, health, smooth)
        self._stride_count = 0
        self._forward_evidence = 0j
        self._shortfall = 0j
        self._shortfall_variance = 0.0
        self._compass_correction = 0.0  # The compass's latest correction of the yaw.

        # These are the values at the last footprint.
        self._last_position = np.zeros(3)
        self._last_stride = 0j  # In the filter's frame.
        self._last_foot_yaw = 0.0
        self._last_height_m = 0.0
        self._jump_variance_sum = 0.0
        self._bias_change_sum = 0.0

        # This is the current row of `FrameCorrections`.
        self._current: dict[str, Any] = {
            't_ns': NEVER_NS,
            'yaw_offset': 0.0,
            'forward_offset': 0.0,
            'forward_known': False,
            'period_s': 1.0,
            'reference': Reference.RELATIVE,
            'disturbed': False,
            'position_correction': 0j,
            'added_variance': 0.0,
            'sigma_reduction': 0.0,
        }
        self._last_corrections = FrameCorrections.from_rows([self._current])

    def process(
        self,
        path: FootPath,
        footprints: Footprints,
        foot_yaw: Array,
        yaw_errors: YawErrors,
        field: Array,
        inertial_height_m: Array,
    ) -> tuple[Steps, FrameCorrections]:
        """Return the strides that end in `path`, and the corrections that apply during it.

        The first row of the corrections is the one that was in force before the path began.
        `inertial_height_m` leaves out the barometer, because only the foot's climb shows stairs.
        """
        steps = []
        changes = self._find_north(path, footprints, field)
        for index, row in enumerate(footprints.row.tolist()):
            duration_s = footprints.duration_s.item(index)
            self._current['t_ns'] = path.t_ns.item(row)
            yaw_sigma = float(yaw_errors.sigma[row])
            climb_m = inertial_height_m.item(row) - self._last_height_m
            self._last_height_m = inertial_height_m.item(row)
            step = self._make_step(
                path.position[row], climb_m, foot_yaw.item(row), yaw_sigma, duration_s
            )
            _add_uncertainty(step, footprints.variance.item(index), footprints.is_lost.item(index))

            jump_variance, bias_change = self._advance_error_sums(yaw_errors, row)
            self._compass.add_yaw_variance(jump_variance)
            if abs(self._compass_correction) > MIN_YAW_JUMP:
                # To the building aid, a turn that the compass recovered is one more jump.
                jump_variance += self._compass_correction**2
                self._compass_correction = 0.0

            # All the aids work on strides without the building aid's correction.
            undo_building = -self.building_aid.yaw_correction
            if step['length_m'] > REAL_STRIDE_M:
                self._apply_compass(path.orientation[row], field[row], yaw_sigma)
                self._frame.apply_drift_aids(step['yaw'] + undo_building)
            displacement = complex(*step['displacement'][:2]) * cmath.exp(1j * undo_building)
            stride = Span(duration_s, displacement, jump_variance, bias_change)
            self.building_aid.add_stride(stride, path.yaw_drift_sigma.item(row), yaw_sigma)
            self._update_corrections(displacement, yaw_sigma)

            steps.append(step)
            changes.append(dict(self._current))

        corrections = self._last_corrections
        if changes:
            corrections = corrections + FrameCorrections.from_rows(changes)
            self._last_corrections = corrections[-1:]
        return Steps.from_rows(steps), corrections

    def _find_north(
        self, path: FootPath, footprints: Footprints, field: Array
    ) -> list[dict[str, Any]]:
        """Return one row of corrections if north is found in this path, and otherwise no rows."""
        row = self._frame.find_north(path, footprints, field)
        if row is None:
            return []
        self._current['t_ns'] = int(path.t_ns[row])
        self._current['yaw_offset'] = self._frame.yaw_offset
        self._current['reference'] = Reference.TRUE if self._declination else Reference.MAGNETIC
        return [dict(self._current)]

    def _make_step(
        self, position: Array, climb_m: float, foot_yaw: float, yaw_sigma: float, duration_s: float
    ) -> dict[str, Any]:
        """Return the row of `Steps` for the stride that ends at `position`."""
        current = self._current
        x, y, z = (position - self._last_position).tolist()
        horizontal = complex(x, y) * cmath.exp(1j * current['yaw_offset'])
        displacement = horizontal.real, horizontal.imag, z
        length_m = abs(horizontal)
        yaw_change = foot_yaw - self._last_foot_yaw
        mean_foot_yaw = current['yaw_offset'] + foot_yaw - yaw_change / 2
        progress_m = abs(self._last_stride + complex(x, y))
        self._last_stride = complex(x, y)
        self._last_position = position
        self._last_foot_yaw = foot_yaw
        self._stride_count += 1
        current['period_s'] = duration_s

        if length_m > REAL_STRIDE_M / 2:
            yaw = cmath.phase(horizontal)
            self._update_forward_offset(yaw - mean_foot_yaw, length_m, yaw_change)
        else:
            yaw = mean_foot_yaw + current['forward_offset']

        has_north = current['reference'] != Reference.RELATIVE
        north_sigma = has_north * math.radians(self._config.drift.north_deg)
        yaw_variance = (yaw_sigma - current['sigma_reduction']) ** 2 + north_sigma**2
        return {
            't_ns': current['t_ns'],
            'number': self._stride_count,
            'duration_s': duration_s,
            'length_m': length_m,
            'displacement': displacement,
            'covariance': step_covariance(displacement, yaw_variance, self._config.drift),
            'yaw': math.remainder(yaw, math.tau),
            'is_stride': True,
            'motion': classify_stride(length_m, climb_m, duration_s, yaw_change, progress_m),
        }

    def _update_forward_offset(self, offset: float, length_m: float, yaw_change: float) -> None:
        """Average in one stride's angle to the foot's yaw. Long, straight strides count most."""
        current = self._current
        weight = length_m**2 / (1 + (3 * yaw_change) ** 2)
        self._forward_evidence = FORWARD_DECAY * self._forward_evidence + cmath.rect(weight, offset)
        change = cmath.phase(self._forward_evidence) - current['forward_offset']
        current['forward_offset'] += math.remainder(change, math.tau)
        current['forward_known'] = True

    def _advance_error_sums(self, yaw_errors: YawErrors, row: int) -> tuple[float, float]:
        """Return the yaw's jump variance and the bias change since the last footprint."""
        jump_variance_sum = yaw_errors.jump_variance_sum.item(row)
        bias_change_sum = yaw_errors.bias_change_sum.item(row)
        jump_variance = jump_variance_sum - self._jump_variance_sum
        bias_change = bias_change_sum - self._bias_change_sum
        self._jump_variance_sum = jump_variance_sum
        self._bias_change_sum = bias_change_sum
        return jump_variance, bias_change

    def _apply_compass(self, orientation: Array, field: Array, yaw_sigma: float) -> None:
        """Correct the frame's yaw offset with the field at a footprint, if there is a reading."""
        if math.isnan(field[0]):
            return
        magnetic_from_filter = yaw_matrix(self._frame.yaw_offset + self._declination)
        field_world = magnetic_from_filter @ rotate(orientation, field)
        self._compass_correction = self._compass.update(
            field_world, yaw_sigma, self.building_aid.yaw_correction
        )
        self._frame.yaw_offset += self._compass_correction
        self._current['disturbed'] = self._compass.disturbed
        if self._compass.contradicts_north:
            self._current['reference'] = Reference.RELATIVE

    def _update_corrections(self, displacement: complex, yaw_sigma: float) -> None:
        """Combine the results of all the aids into the current row of corrections."""
        building = self.building_aid
        sigma_reduction = building.sigma_reduction
        if self._compass.recovered_variance:
            compass_sigma = math.sqrt(max(yaw_sigma**2 - self._compass.recovered_variance, 0.0))
            sigma_reduction = max(sigma_reduction, yaw_sigma - compass_sigma)

        missed_turn_variance = min(self._jump_variance_sum, (yaw_sigma - sigma_reduction) ** 2)
        self._shortfall += min(SHORTFALL_FACTOR * missed_turn_variance, 1.0) * displacement
        self._shortfall_variance = max(self._shortfall_variance, abs(self._shortfall) ** 2)
        self._current |= {
            'yaw_offset': self._frame.yaw_offset + building.yaw_correction,
            'position_correction': building.position_correction,
            'added_variance': building.added_variance + self._shortfall_variance,
            'sigma_reduction': sigma_reduction,
        }


def _add_uncertainty(step: dict[str, Any], variance: float, is_lost: bool) -> None:
    """Widen a step's covariance by the filter's `variance`, and more if its length is unknown."""
    if is_lost and step['length_m'] < ON_THE_SPOT_M:
        variance += UNKNOWN_STRIDE_SIGMA_M**2
        step['motion'] = Motion.WALK  # Nothing shows that the foot stayed on the spot.
    step['covariance'] += variance * np.eye(3)
