"""The estimate that an earlier run saved, which places the walker again after a restart."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.frame import MapFrame
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.source import Event, Relocation, Row, Source
from pdr_ros.fusion.sources.floors import FloorSource
from pdr_ros.odometry.output.drift import BLIND_SPEED_M_S
from pdr_ros.odometry.output.resumption import BLIND_YAW_RATE_RAD_S
from pdr_ros.records import EMPTY, GlobalTrack, Track

FASTEST_M_S = 10.0  # An `odom` that has moved faster since the state was saved began afresh.
ODOMETRY_SHARE = 0.1  # The σ of the way that the odometry walked meanwhile, over its length.
CLIMBING_M_S = 0.2  # The σ of the vertical speed of a walker whom nothing follows.


class SavedStateSource(Source):
    """Saves the placement in `map`, the step scale and the floor, and starts the graph from them.

    The odometry may have run on meanwhile, or have gone on from its own last pose with a wider
    covariance. In both cases, its position and covariance tell what happened since.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._saved: Row | None = None
        self._downtime_s = 0.0
        self._first_odom: Track = EMPTY['odom']

    def save(self, odom: Track, global_odom: GlobalTrack) -> Row:
        """Return what to save, given the newest rows of both tracks."""
        backend = self.backend
        if not len(global_odom) or (backend.is_lost and not backend.has_loops):
            return {}
        frame = self.context.frame
        origin = self.context.map_origin or 0j
        mean, covariance = backend.head
        floors = self.context.source(FloorSource)
        return {
            'position': global_odom.position[-1, :2].tolist(),
            'covariance': global_odom.covariance[-1, :2, :2].tolist(),
            'yaw': float(global_odom.yaw[-1]),
            'yaw_offset': float(global_odom.odom_yaw[-1]),
            'yaw_variance': float(global_odom.yaw_variance[-1]),
            'ride_speed_m_s': math.hypot(*global_odom.velocity_error[-1]),
            'log_scale': [mean[state.SCALE], covariance[state.SCALE, state.SCALE]],
            'z_offset': [mean[state.Z_OFFSET], covariance[state.Z_OFFSET, state.Z_OFFSET]],
            'has_height': backend.has_height,
            'odom_position': odom.position[-1].tolist(),
            'odom_variance': _horizontal_variance(odom[-1:]),
            'plane': list(frame.plane.origin) if frame.plane else None,
            'origin': [origin.real, origin.imag],
            'is_from_gnss': frame.is_from_gnss,
            'stated_z_offset_m': frame.stated_z_offset_m,
            'floor': floors.save() if floors else None,
        }

    def restore(self, saved: Row, downtime_s: float) -> None:
        """Take what `save` returned so long ago. It is used at the first event."""
        plane = self.context.frame.plane
        is_same_map = not plane or list(plane.origin) == saved.get('plane')
        text = 'state: the saved place is not used, as fusion.datum has changed'
        self.health.report('state datum', text, bool(saved) and not is_same_map)
        self._saved = saved if saved and is_same_map else None
        self._downtime_s = downtime_s

    def read_block(self, streams: dict[str, Any]) -> None:
        """Keep the first row of the odometry."""
        if self._saved and not len(self._first_odom):
            self._first_odom = streams['odom'][:1]

    def begin_event(self, event: Event) -> bool:
        """Start the graph from the saved estimate."""
        if saved := self._saved:
            self._saved = None
            self._restore_frame(saved)
            self._start_graph(saved)
            self.context.relocate(Relocation(is_new_start=True, has_stated_yaw=True))
        return False

    def _restore_frame(self, saved: Row) -> None:
        self.context.frame = MapFrame(
            plane=Plane(*saved['plane']) if saved['plane'] else None,
            origin=complex(*saved['origin']),
            is_from_gnss=saved['is_from_gnss'],
            stated_z_offset_m=saved['stated_z_offset_m'],
        )

    def _start_graph(self, saved: Row) -> None:
        pose = self.context.pose
        downtime_s = self._downtime_s
        moved = pose.odom_xy - complex(*saved['odom_position'][:2])
        growth = _horizontal_variance(self._first_odom) - saved['odom_variance']
        blind_variance = (BLIND_SPEED_M_S * downtime_s) ** 2
        yaw_offset = saved['yaw_offset']
        height_jump_m = 0.0
        if growth < -saved['odom_variance'] / 2 or abs(moved) > FASTEST_M_S * downtime_s:
            # The odometry began afresh, so it tells nothing of the time between.
            moved = 0j
            growth = blind_variance
            yaw_offset = saved['yaw'] - pose.yaw
            height_jump_m = pose.height_m - saved['odom_position'][2]
        blind_s = downtime_s if growth > blind_variance / 4 else 0.0

        log_scale, scale_variance = saved['log_scale']
        walked = cmath.exp(log_scale + 1j * yaw_offset) * moved
        position = complex(*saved['origin']) + complex(*saved['position']) + walked
        variance = max(growth, 0.0) + (saved['ride_speed_m_s'] * downtime_s) ** 2
        variance += (ODOMETRY_SHARE**2 + min(saved['yaw_variance'], 1.0)) * abs(walked) ** 2
        # The worst direction of the saved covariance stands for both axes.
        variance += float(np.linalg.eigvalsh(saved['covariance'])[-1])
        yaw_variance = saved['yaw_variance'] + min(BLIND_YAW_RATE_RAD_S * blind_s, 1.0) ** 2
        z_offset_m, z_variance = saved['z_offset']
        height_sigma_m = CLIMBING_M_S * blind_s
        beliefs = {
            state.X: (position.real, variance),
            state.Y: (position.imag, variance),
            state.YAW: (yaw_offset, yaw_variance),
            state.SCALE: (log_scale, scale_variance),
            state.Z_OFFSET: (z_offset_m - height_jump_m, z_variance + height_sigma_m**2),
        }
        self.backend.resume(pose, beliefs, has_height=saved['has_height'])
        if saved['floor'] and (floors := self.context.source(FloorSource)):
            floors.restore(saved['floor'], height_jump_m, height_sigma_m)


def _horizontal_variance(odom: Track) -> float:
    return float(odom.covariance[0, :2, :2].trace() / 2)
