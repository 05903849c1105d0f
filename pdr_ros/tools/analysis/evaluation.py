"""Measures an estimate's errors against truth, or against GNSS fixes that were withheld from it."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.parameters import Config
from pdr_ros.pipeline import Result, run
from pdr_ros.records import SECOND_NS, Recording, Track, Truth

WARM_UP_S = 30.0  # The first simulated outage begins this long after the first good fix.
OUTAGE_PASSES = 3  # Each pass withholds every third window, so that the fusion recovers in between.
REFERENCE_ACCURACY_M = 15.0  # A less accurate fix is no reference for an outage.
# The truth has a gap where an interval exceeds both this time and this many median intervals.
TRUTH_GAP_S = 5.0
TRUTH_GAP_INTERVALS = 5.0
# The truth is thinned to this period, because its noise would otherwise count as distance.
TRUTH_PERIOD_NS = SECOND_NS // 2
OVERLAP_TOLERANCE_NS = SECOND_NS // 10  # Truth is still used this far beyond the track's ends.
MOVING_M_S = 0.1


class Outage(NamedTuple):
    """A simulated GNSS outage, given by two row numbers in the table of good fixes."""

    last_before: int
    last_within: int


def align(track: Track, truth: Truth) -> tuple[Array, Array]:
    """Return the estimate at the truth's stamps and the aligned truth, both as x + iy.

    The truth is rotated and translated to fit the estimate best. It is never scaled.
    """
    estimate, true = match_in_time(track, truth)
    estimate_centred = estimate - estimate.mean()
    true_centred = true - true.mean()
    rotation = np.exp(1j * np.angle(np.vdot(true_centred, estimate_centred)))
    return estimate, true_centred * rotation + estimate.mean()


def match_in_time(track: Track, truth: Truth) -> tuple[Array, Array]:
    """Return the estimate at the truth's stamps and the unaligned truth, both as x + iy."""
    truth = _truth_during(track, truth)
    if len(truth) < 2:
        raise InputError("the truth's times do not overlap the recording's")
    estimate = np.interp(truth.t_s, track.t_s, _as_complex(track.position))
    return estimate, _as_complex(truth.position)


def errors(
    result: Result,
    truth: Truth,
    distance_m: float | None,
    steps: float | None,
    *,
    anchored: bool = False,
) -> dict[str, float]:
    """Return each metric that the true track, distance and number of steps allow.

    Without a true track, the closure error assumes that the walk was a loop. `anchored` is the
    result of `is_anchored`. It adds the error without alignment.
    """
    metrics = {'steps': len(result.steps), 'distance_m': result.distance_m}
    estimated_m = result.distance_m
    if len(truth):
        track = _track_to_compare(result, truth)
        estimate, true = align(track, truth)
        metrics['ate_m'] = _rms(estimate - true)
        if anchored and track is result.global_odom:
            metrics['error_in_place_m'] = _rms(np.subtract(*match_in_time(track, truth)))
        metrics['closure_m'] = abs((estimate[-1] - estimate[0]) - (true[-1] - true[0]))
        if not distance_m:
            overlapping_truth = _truth_during(result.odom, truth)
            estimated_m, distance_m = _distances_outside_gaps(result, overlapping_truth)
    else:
        metrics['closure_m'] = _start_to_end_m(result)
    if distance_m:
        metrics['distance_error_percent'] = 100 * (estimated_m / distance_m - 1)
    if steps:
        metrics['step_error_percent'] = 100 * (len(result.steps) / steps - 1)
    return metrics


def is_anchored(recording: Recording, result: Result) -> bool:
    """Return whether the track is in a `map` frame that the user defined, as a truth may be."""
    config = result.config
    has_user_frame = len(recording.positions) or config.slam.map_file or config.fusion.has_datum
    return bool(has_user_frame and len(result.global_odom))


def scaled_distance_m(result: Result) -> float:
    """Return the sum of the step lengths, each scaled as fusion scaled it in `map`."""
    in_map = result.global_odom
    if not len(in_map) or result.rewinds:
        return result.distance_m
    in_odom = result.odom[-len(in_map) :]
    speed_in_map = abs(_as_complex(in_map.velocity))
    speed_in_odom = abs(_as_complex(in_odom.velocity))
    is_moving = speed_in_odom > MOVING_M_S
    if not is_moving.any():
        return result.distance_m
    speed_ratio = speed_in_map[is_moving] / speed_in_odom[is_moving]
    step_scale = np.interp(result.steps.t_s, in_map.t_s[is_moving], speed_ratio, left=1.0)
    return float(result.steps.length_m @ step_scale)


def outage_errors(
    recording: Recording, config: Config, outage_s: float, smooth: bool
) -> list[float]:
    """Simulate GNSS outages, and return the estimate's distance from the last fix of each."""
    import pymap3d

    fixes = recording.fixes
    fixes = fixes[np.isfinite(fixes.lat + fixes.lon) & ~(fixes.h_acc > REFERENCE_ACCURACY_M)]
    all_outages = _choose_outages(fixes.t_ns, round(outage_s * SECOND_NS))
    errors_m = []
    for first in range(min(OUTAGE_PASSES, len(all_outages))):
        outages = all_outages[first::OUTAGE_PASSES]
        spans_ns = [
            (fixes.t_ns[outage.last_before], fixes.t_ns[outage.last_within]) for outage in outages
        ]
        track = run(_without_gnss(recording, spans_ns), config, smooth=smooth).global_odom
        for outage in outages:
            reference = outage.last_within
            row_count = track.count_until(int(fixes.t_ns[reference]))
            if row_count:
                lat, lon, _ = track.geodetic[row_count - 1]
                east, north, _ = pymap3d.geodetic2enu(
                    lat, lon, 0, fixes.lat[reference], fixes.lon[reference], 0
                )
                errors_m.append(math.hypot(east, north))
    if not errors_m:
        raise InputError(f'an outage needs good GNSS fixes over {WARM_UP_S + outage_s:g} s or more')
    errors_m = [error_m for error_m in errors_m if math.isfinite(error_m)]
    if not errors_m:
        raise InputError(
            'the track has no latitude and longitude to compare with the fixes; '
            'beside positions or a plan, set fusion.datum'
        )
    return errors_m


def _without_gnss(recording: Recording, spans_ns: list[tuple[int, int]]) -> Recording:
    """Return a copy without the fixes and velocities in these spans, which exclude their starts."""

    def is_kept(t_ns: Array) -> Array:
        return ~np.any([(t_ns > start) & (t_ns <= end) for start, end in spans_ns], axis=0)

    return dataclasses.replace(
        recording,
        fixes=recording.fixes[is_kept(recording.fixes.t_ns)],
        velocities=recording.velocities[is_kept(recording.velocities.t_ns)],
    )


def _truth_during(track: Track, truth: Truth) -> Truth:
    start_ns = int(track.t_ns[0]) - OVERLAP_TOLERANCE_NS
    end_ns = int(track.t_ns[-1]) + OVERLAP_TOLERANCE_NS
    return truth.between(start_ns, end_ns)


def _rms(errors_m: Array) -> float:
    return math.sqrt(float(np.mean(np.abs(errors_m) ** 2)))


def _distances_outside_gaps(result: Result, truth: Truth) -> tuple[float, float]:
    """Return the estimated and the true distance, both without the gaps in the truth."""
    _, thinned_rows = np.unique(truth.t_ns // TRUTH_PERIOD_NS, return_index=True)
    truth = truth[np.union1d(thinned_rows, [len(truth) - 1])]
    intervals_s = np.diff(truth.t_s)
    max_interval_s = max(TRUTH_GAP_S, TRUTH_GAP_INTERVALS * float(np.median(intervals_s)))
    has_truth = intervals_s <= max_interval_s

    steps = result.steps
    step_edges_s = np.r_[steps.t_s[:1] - steps.duration_s[:1], steps.t_s] if len(steps) else [0.0]
    cumulative_m = np.r_[0.0, steps.length_m.cumsum()]
    estimated_m = np.diff(np.interp(truth.t_s, step_edges_s, cumulative_m))
    true_m = np.abs(np.diff(_as_complex(truth.position)))
    return float(estimated_m[has_truth].sum()), float(true_m[has_truth].sum())


def _start_to_end_m(result: Result) -> float:
    """Return the distance from the walk's start to its end, in `map` if the track gets there."""
    start, end = _as_complex(result.odom.position[[0, -1]])
    in_map = result.global_odom
    if len(in_map):
        # The track may reach `map` late, so the first transform from `odom` places the start.
        start = _as_complex(in_map.odom_origin)[0] + np.exp(1j * in_map.odom_yaw[0]) * start
        end = _as_complex(in_map.position)[-1]
    return float(abs(end - start))


def _track_to_compare(result: Result, truth: Truth) -> Track:
    """Return the track in `map` if it overlaps the truth in time, or else the track in `odom`.

    `Result.track` is not used, because its rows may be in either frame.
    """
    in_map = result.global_odom
    if len(in_map) and len(truth.between(int(in_map.t_ns[0]), int(in_map.t_ns[-1]))) > 1:
        return in_map
    return result.odom


def _choose_outages(t_ns: Array, length_ns: int) -> list[Outage]:
    """Return consecutive outages of about this length, given the stamps of the good fixes."""
    if not len(t_ns):
        return []
    starts_ns = np.arange(t_ns[0] + round(WARM_UP_S * SECOND_NS), t_ns[-1] - length_ns, length_ns)
    before = np.searchsorted(t_ns, starts_ns, 'right') - 1
    within = np.searchsorted(t_ns, t_ns[before] + length_ns + SECOND_NS // 2, 'right') - 1
    has_right_length = np.abs(t_ns[within] - t_ns[before] - length_ns) <= 2 * SECOND_NS
    outages = map(Outage, before[has_right_length].tolist(), within[has_right_length].tolist())
    return list(dict.fromkeys(outages))


def _as_complex(vectors: Array) -> Array:
    """Return the horizontal part of each row as x + iy."""
    return vectors[:, 0] + 1j * vectors[:, 1]
