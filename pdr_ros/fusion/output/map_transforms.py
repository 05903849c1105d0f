"""Between keyframes, the global track is the odometry carried on from the latest estimate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.geometry import wrap, yaw_all
from pdr_ros.core.table import Array, Table, column
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.graph.state import KNOWN_YAW_VARIANCE
from pdr_ros.odometry.output.heading_rows import FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE
from pdr_ros.records import GlobalTrack, Track

LONGEST_SLIDE_M = 5.0  # more than this between two keyframes is a jump


@dataclass(eq=False)
class MapTransforms(Table):
    """The transform from `odom` to `map` at each event, with its covariance.

    At each event: `odom_xy` in the odometry is `position` in `map`. Both are x + i y.
    """

    odom_xy: Array = column(dtype=complex)
    position: Array = column(dtype=complex)
    scale_rotation: Array = column(dtype=complex)
    covariance: Array = column(2, 2)
    yaw_variance: Array = column()
    z_offset_m: Array = column()  # from `odom`'s height to `map`'s
    z_offset_variance: Array = column()  # NaN where the height is the odometry's alone
    base_altitude: Array = column()
    origin: Array = column(dtype=complex)  # of `map`, among those positions
    unplaced: Array = column(dtype=bool)  # then the odometry's covariance holds, if it is smaller
    on_earth: Array = column(dtype=bool)  # whether they lie in the plane of the fixes


def to_map(
    odom: Track, odom_xy: Array, transforms: MapTransforms, plane: Plane | None
) -> GlobalTrack:
    """Return the global rows, given each row's own transform."""
    shift, origin = odom_xy - transforms.odom_xy, transforms.origin
    flat, turn = (
        transforms.position + transforms.scale_rotation * shift,
        np.angle(transforms.scale_rotation),
    )
    position = np.column_stack(
        (
            flat.real - origin.real,
            flat.imag - origin.imag,
            odom.position[:, 2] + transforms.z_offset_m,
        )
    )
    covariance = np.zeros((len(odom), 3, 3))
    covariance[:, :2, :2] = (transforms.covariance + transforms.covariance.transpose(0, 2, 1)) / 2
    covariance[:, 0, 0] += (growth := np.minimum(transforms.yaw_variance, 1.0) * np.abs(shift) ** 2)
    covariance[:, 1, 1] += growth
    covariance[:, 2, 2] = np.where(
        np.isnan(transforms.z_offset_variance),
        odom.covariance[:, 2, 2],
        transforms.z_offset_variance,
    )
    spread, own = (c[:, 0, 0] + c[:, 1, 1] for c in (covariance, odom.covariance))
    tighter = transforms.unplaced & (own < spread)
    covariance[tighter] = odom.covariance[tighter]
    geodetic = np.full((len(odom), 3), math.nan)
    if plane:
        geodetic[:, 0], geodetic[:, 1] = plane.locate(flat)
        geodetic[:, 2] = transforms.base_altitude + odom.position[:, 2]
        geodetic[~transforms.on_earth] = math.nan
    scale = np.where(
        transforms.yaw_variance < KNOWN_YAW_VARIANCE, np.abs(transforms.scale_rotation), 1.0
    )
    odom_origin = (
        flat - origin - np.exp(1j * turn) * (odom.position[:, 0] + 1j * odom.position[:, 1])
    )
    yaw_unknown = odom.yaw_variance >= UNKNOWN_YAW_VARIANCE
    facing = np.where(yaw_unknown, UNKNOWN_YAW_VARIANCE, FOOT_YAW_VARIANCE)
    return GlobalTrack(
        odom.t_ns,
        position=position,
        covariance=covariance,
        yaw=wrap(odom.yaw + turn),
        yaw_variance=np.minimum(transforms.yaw_variance + facing, UNKNOWN_YAW_VARIANCE),
        velocity=odom.velocity * scale[:, None],
        velocity_variance=odom.velocity_variance,
        yaw_rate=odom.yaw_rate,
        orientation=yaw_all(odom.orientation, turn),
        geodetic=geodetic,
        odom_origin=np.column_stack((odom_origin.real, odom_origin.imag, transforms.z_offset_m)),
        odom_yaw=turn,
    )


def interpolate(transforms: MapTransforms, t_ns: Array) -> MapTransforms:
    """Return a transform for each row, sliding from the one before it to the one after."""
    before = (transforms.t_ns.searchsorted(t_ns, 'right') - 1).clip(0)
    these, later = transforms[before], transforms[np.minimum(before + 1, len(transforms) - 1)]
    share = ((t_ns - these.t_ns) / np.maximum(later.t_ns - these.t_ns, 1)).clip(0, 1)
    residual = (
        later.position - these.position - these.scale_rotation * (later.odom_xy - these.odom_xy)
    )
    uncut = (these.on_earth == later.on_earth) & (np.abs(residual) < LONGEST_SLIDE_M)
    these.position = these.position + share * residual * uncut
    return these
