"""What is decided once per stride: its displacement and motion, north, and which way is ahead."""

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
from pdr_ros.odometry.foot.heading.compass import SLIP, FootCompass
from pdr_ros.odometry.foot.heading.drift_filter import Span
from pdr_ros.odometry.foot.heading.frame import FootFrame
from pdr_ros.odometry.foot.heading.yaw_uncertainty import YawErrors
from pdr_ros.odometry.foot.inertial.foot_path import FootPath
from pdr_ros.odometry.foot.motion import stride_motion
from pdr_ros.odometry.output.step_covariance import step_covariance
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, Reference, Steps

REAL_STRIDE_M = 0.5  # a shorter one says little about direction
AHEAD_MEMORY = 0.97  # per stride, so that a few steps backwards do not turn the walker round
SHORTFALL = 1.5  # a missed turn of 3 σ also shortens the way ahead, by three times this times σ²


@dataclass(eq=False)
class FrameCorrections(Table):
    """What holds from a stamp on. `turn` takes the filter's frame to `odom`; `ahead` takes the
    foot's yaw to the walking direction; `period_s` is the time of a stride."""

    turn: Array = column()
    ahead: Array = column()
    ahead_known: Array = column(dtype=bool)
    period_s: Array = column()
    reference: Array = column(dtype=np.uint8)
    disturbed: Array = column(dtype=bool)
    shift: Array = column(dtype=complex)  # to add to the position, x + i y
    added_variance: Array = column()  # the variance that this and missed turns have added
    sigma_reduction: Array = column()  # to take off the yaw's σ


class Strides:
    """Turns footprints into steps, and applies the yaw aids between them."""

    def __init__(self, config: Config, health: Health, smooth: bool = False) -> None:
        self._config = config
        self._declination = math.radians(config.heading.declination_deg)
        self._compass = FootCompass()
        self._frame = FootFrame(config, self._declination)
        self.building_aid = BuildingAid(config, health, smooth)
        self._number, self._sums = 0, np.zeros(2)
        self._footprint, self._foot_yaw, self._own_m = np.zeros(3), 0.0, 0.0
        self._ahead_sum = 0j
        self._shortfall, self._shortfall_variance = 0j, 0.0
        self._trimmed = 0.0  # by the compass, at the last stride
        self._now: dict[str, Any] = {
            't_ns': NEVER_NS,
            'turn': 0.0,
            'ahead': 0.0,
            'ahead_known': False,
            'period_s': 1.0,
            'reference': Reference.RELATIVE,
            'disturbed': False,
            'shift': 0j,
            'added_variance': 0.0,
            'sigma_reduction': 0.0,
        }
        self._in_force = FrameCorrections.from_rows([self._now])

    def take(
        self,
        path: FootPath,
        footprints: Footprints,
        foot_yaw: Array,
        yaw_errors: YawErrors,
        field: Array,
        own_m: Array,
    ) -> tuple[Steps, FrameCorrections]:
        """Return the strides, and the bearings in force at the start of this path or later.

        `own_m` is the foot's height without the barometer's, which alone tells stairs.
        """
        steps, changes = [], self._find_north(path, footprints, field)
        for row, duration_s in zip(footprints.row.tolist(), footprints.duration_s.tolist()):
            self._now['t_ns'] = path.t_ns.item(row)
            sigma = float(yaw_errors.sigma[row])
            climb_m, self._own_m = own_m.item(row) - self._own_m, own_m.item(row)
            step = self._stride(path.position[row], climb_m, foot_yaw.item(row), sigma, duration_s)
            unturn = -self.building_aid.turn
            (slip, bias_change), self._sums = (
                (yaw_errors.sums[row] - self._sums).tolist(),
                yaw_errors.sums[row],
            )
            self._compass.note_slip(slip)
            if abs(self._trimmed) > SLIP:  # to the building, a mended turn is one more jump
                slip, self._trimmed = slip + self._trimmed**2, 0.0
            if step['length_m'] > REAL_STRIDE_M:
                self._aid(step['yaw'] + unturn, path.orientation[row], field[row], sigma)
            way = complex(*step['displacement'][:2]) * cmath.exp(1j * unturn)
            self._straighten(
                Span(duration_s, way, slip, bias_change), path.yaw_drift.item(row), sigma
            )
            steps.append(step)
            changes.append(dict(self._now))
        corrections = (
            self._in_force + FrameCorrections.from_rows(changes) if changes else self._in_force
        )
        self._in_force = corrections[-1:] if changes else corrections
        return Steps.from_rows(steps), corrections

    def _find_north(
        self, path: FootPath, footprints: Footprints, field: Array
    ) -> list[dict[str, Any]]:
        if (row := self._frame.find_north(path, footprints, field)) is None:
            return []
        self._now['t_ns'], self._now['turn'] = int(path.t_ns[row]), self._frame.turn
        self._now['reference'] = Reference.TRUE if self._declination else Reference.MAGNETIC
        return [dict(self._now)]

    def _stride(
        self, position: Array, climb_m: float, foot_yaw: float, yaw_sigma: float, duration_s: float
    ) -> dict[str, Any]:
        now = self._now
        x, y, z = (position - self._footprint).tolist()
        level = complex(x, y) * cmath.exp(1j * now['turn'])
        displacement = level.real, level.imag, z
        length_m, turned = abs(level), foot_yaw - self._foot_yaw
        facing = now['turn'] + foot_yaw - turned / 2
        self._footprint, self._foot_yaw = position, foot_yaw
        self._number += 1
        yaw = facing + now['ahead']
        if length_m > REAL_STRIDE_M / 2:
            yaw = cmath.phase(level)
            vote = cmath.rect(length_m**2 / (1 + (3 * turned) ** 2), yaw - facing)
            self._ahead_sum = AHEAD_MEMORY * self._ahead_sum + vote
            now['ahead'] += math.remainder(cmath.phase(self._ahead_sum) - now['ahead'], math.tau)
            now['ahead_known'] = True
        now['period_s'] = duration_s
        absolute = now['reference'] != Reference.RELATIVE
        north_sigma = absolute * math.radians(self._config.drift.north_deg)
        variance = (yaw_sigma - now['sigma_reduction']) ** 2 + north_sigma**2
        return {
            't_ns': now['t_ns'],
            'number': self._number,
            'duration_s': duration_s,
            'length_m': length_m,
            'displacement': displacement,
            'covariance': step_covariance(displacement, variance, self._config.drift),
            'yaw': math.remainder(yaw, math.tau),
            'is_stride': True,
            'motion': stride_motion(length_m, climb_m, duration_s, turned),
        }

    def _aid(self, yaw: float, orientation: Array, field: Array, yaw_sigma: float) -> None:
        now, frame = self._now, self._frame
        if not math.isnan(field[0]):
            to_magnetic = yaw_matrix(frame.turn + self._declination)
            field_world = to_magnetic @ rotate(orientation, field)
            self._trimmed = self._compass.correction(field_world, yaw_sigma, self.building_aid.turn)
            frame.turn += self._trimmed
            now['disturbed'] = self._compass.disturbed
            if self._compass.refuted:
                now['reference'] = Reference.RELATIVE
        frame.aid(yaw)

    def _straighten(self, stride: Span, rate_sigma: float, yaw_sigma: float) -> None:
        aid = self.building_aid
        aid.take(stride, rate_sigma, yaw_sigma)
        self._now['turn'] = self._frame.turn + aid.turn
        sigma_reduction = aid.sigma_reduction
        if mended := self._compass.mended:
            sigma_reduction = max(
                sigma_reduction, yaw_sigma - math.sqrt(max(yaw_sigma**2 - mended, 0.0))
            )
        slip = min(float(self._sums[0]), (yaw_sigma - sigma_reduction) ** 2)
        self._shortfall += min(SHORTFALL * slip, 1.0) * stride.way
        self._shortfall_variance = max(self._shortfall_variance, abs(self._shortfall) ** 2)
        added_variance = aid.added_variance + self._shortfall_variance
        self._now |= {
            'shift': aid.shift,
            'added_variance': added_variance,
            'sigma_reduction': sigma_reduction,
        }
