"""Between keyframes, the global track is the odometry carried on from the latest estimate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.geometry import wrap, yaw_all
from pdr_ros.core.table import Array, Table, column
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.graph.keyframes import LONGEST_EXTRAPOLATION_S
from pdr_ros.fusion.graph.state import KNOWN_YAW_VARIANCE, as_pairs
from pdr_ros.fusion.odometry.path import Marks
from pdr_ros.odometry.output.heading_rows import FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE
from pdr_ros.records import SECOND_NS, GlobalTrack, Track

LONGEST_SLIDE_M = 5.0  # A larger difference between two smoothed keyframes is a jump.
NO_VELOCITY_ERROR = dict.fromkeys(
    ('wander_variance', 'velocity_error', 'velocity_variance', 'velocity_covariance'), 0.0
)


@dataclass(eq=False)
class MapTransforms(Table):
    """The transform from `odom` to `map` from each stamp on, with its covariance.

    At `keyframe_ns`, the odometry's `odom_xy` was `position` in the graph. Both are x + i y.
    """

    keyframe_ns: Array = column(dtype=np.int64)
    odom_xy: Array = column(dtype=complex)
    position: Array = column(dtype=complex)
    scale_rotation: Array = column(dtype=complex)
    covariance: Array = column(2, 2)
    yaw_variance: Array = column()
    wander_variance: Array = column()  # What each further metre adds to each axis.
    velocity_error: Array = column(dtype=complex)
    velocity_variance: Array = column()
    velocity_covariance: Array = column()  # Between the position and the velocity error.
    z_offset_m: Array = column()  # From `odom`'s height to `map`'s.
    z_offset_variance: Array = column()  # It is NaN where the height is the odometry's alone.
    base_altitude: Array = column()  # The altitude of `odom`'s origin.
    origin: Array = column(dtype=complex)  # The origin of `map` in the graph.
    unplaced: Array = column(dtype=bool)  # Then the odometry's covariance holds, if it is smaller.
    on_earth: Array = column(dtype=bool)  # Whether the graph lies in the plane of the fixes.

    def elapsed_s(self, t_ns: Array) -> Array:
        """Return for how long the velocity error has acted at each stamp."""
        return ((t_ns - self.keyframe_ns) / SECOND_NS).clip(0.0, LONGEST_EXTRAPOLATION_S)

    def apply(self, t_ns: Array, odom_xy: Array) -> Array:
        """Return the position in the graph of one row of the odometry for each transform."""
        walked = self.scale_rotation * (odom_xy - self.odom_xy)
        return self.position + walked + self.velocity_error * self.elapsed_s(t_ns)


def to_map(
    odom: Track, marks: Marks, transforms: MapTransforms, plane: Plane | None
) -> GlobalTrack:
    """Return the global rows, given each row's own transform."""
    # Until something places the walk, `map` is `odom`, so it takes corrections no sooner.
    odom_xy = marks.odom_xy - transforms.unplaced * marks.unblended
    in_graph = transforms.apply(odom.t_ns, odom_xy)
    in_map = in_graph - transforms.origin
    yaw_offset = np.angle(transforms.scale_rotation)
    yaw = wrap(odom.yaw + yaw_offset)
    odom_origin = in_map - np.exp(1j * yaw_offset) * (odom.position[:, :2] @ [1, 1j])

    geodetic = np.full((len(odom), 3), math.nan)
    if plane:
        geodetic[:, 0], geodetic[:, 1] = plane.locate(in_graph)
        geodetic[:, 2] = transforms.base_altitude + odom.position[:, 2]
        geodetic[~transforms.on_earth] = math.nan

    knows_direction = transforms.yaw_variance < KNOWN_YAW_VARIANCE
    scale = np.where(knows_direction, np.abs(transforms.scale_rotation), 1.0)
    velocity = odom.velocity * scale[:, None]
    velocity[:, :2] += as_pairs(transforms.velocity_error * np.exp(-1j * yaw))
    facing_known = odom.yaw_variance < UNKNOWN_YAW_VARIANCE
    facing_variance = np.where(facing_known, FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE)
    return GlobalTrack(
        odom.t_ns,
        position=np.column_stack((as_pairs(in_map), odom.position[:, 2] + transforms.z_offset_m)),
        covariance=_covariance(odom, odom_xy, transforms),
        yaw=yaw,
        yaw_variance=np.minimum(transforms.yaw_variance + facing_variance, UNKNOWN_YAW_VARIANCE),
        velocity=velocity,
        velocity_variance=odom.velocity_variance + transforms.velocity_variance,
        yaw_rate=odom.yaw_rate,
        orientation=yaw_all(odom.orientation, yaw_offset),
        geodetic=geodetic,
        odom_origin=np.column_stack((as_pairs(odom_origin), transforms.z_offset_m)),
        odom_yaw=yaw_offset,
        velocity_error=as_pairs(transforms.velocity_error),
        velocity_error_variance=transforms.velocity_variance,
    )


def interpolate(transforms: MapTransforms, t_ns: Array) -> MapTransforms:
    """Return a transform for each row, sliding from the keyframe before it to the one after."""
    before = (transforms.t_ns.searchsorted(t_ns, 'right') - 1).clip(0)
    these = transforms[before]
    later = transforms[np.minimum(before + 1, len(transforms) - 1)]
    share = ((t_ns - these.t_ns) / np.maximum(later.t_ns - these.t_ns, 1)).clip(0, 1)
    residual = later.position - these.apply(later.t_ns, later.odom_xy)
    reach_m = LONGEST_SLIDE_M + np.abs(later.velocity_error) * these.elapsed_s(later.t_ns)
    is_continuous = (these.on_earth == later.on_earth) & (np.abs(residual) < reach_m)
    these.position = these.position + share * residual * is_continuous
    return these


def _covariance(odom: Track, odom_xy: Array, transforms: MapTransforms) -> Array:
    """Return the keyframes' covariances, with what the way since has added."""
    walked_m = np.abs(odom_xy - transforms.odom_xy)
    elapsed_s = transforms.elapsed_s(odom.t_ns)
    growth = np.minimum(transforms.yaw_variance, 1.0) * walked_m**2
    growth += transforms.wander_variance * walked_m
    growth += 2 * np.maximum(transforms.velocity_covariance, 0.0) * elapsed_s
    growth += transforms.velocity_variance * elapsed_s**2

    covariance = np.zeros((len(odom), 3, 3))
    covariance[:, :2, :2] = (transforms.covariance + transforms.covariance.transpose(0, 2, 1)) / 2
    covariance[:, 0, 0] += growth
    covariance[:, 1, 1] += growth
    height_variance = transforms.z_offset_variance
    is_unmeasured = np.isnan(height_variance)
    covariance[:, 2, 2] = np.where(is_unmeasured, odom.covariance[:, 2, 2], height_variance)

    ours, odometry = (c[:, 0, 0] + c[:, 1, 1] for c in (covariance, odom.covariance))
    is_tighter = transforms.unplaced & (odometry < ours)
    covariance[is_tighter] = odom.covariance[is_tighter]
    return covariance
