"""Errors of an estimate against truth, or against GNSS fixes that were kept from it."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.parameters import Config
from pdr_ros.pipeline import Result, run
from pdr_ros.records import SECOND_NS, Recording, Track, Truth

WARM_UP_S = 30.0
OUTAGE_PASSES = 3  # each withholds every third window, so the fusion recovers in between
REFERENCE_ACCURACY_M = 15.0
HOLE_S, HOLE_SPANS = 5.0, 5.0  # a longer wait for the truth, and so many of its usual ones
PATH_STEP_NS = SECOND_NS // 2  # truth is thinned to this, or its noise would count as distance


def align(track: Track, truth: Truth) -> tuple[Array, Array]:
    """As `in_place`, with the truth turned and shifted to fit best, but never scaled."""
    estimate, true = in_place(track, truth)
    a, b = estimate - estimate.mean(), true - true.mean()
    return estimate, b * np.exp(1j * np.angle(np.vdot(b, a))) + estimate.mean()


def in_place(track: Track, truth: Truth) -> tuple[Array, Array]:
    """Return the estimate at the truth's stamps, and the truth, as complex numbers."""
    truth = _beside(track, truth)
    if len(truth) < 2:
        raise InputError("the truth's times do not overlap the recording's")
    return np.interp(truth.t_s, track.t_s, _plane(track.position)), _plane(truth.position)


def errors(
    result: Result,
    truth: Truth,
    distance_m: float | None,
    steps: float | None,
    *,
    anchored: bool = False,
) -> dict[str, float]:
    """Return each figure for which there is truth. Without any, a loop's closure remains.

    `anchored` is what `is_anchored` says.
    """
    figures = {'steps': len(result.steps), 'distance_m': result.distance_m}
    walked_m = result.distance_m
    if len(truth):
        track = _in_one_frame(result, truth)
        estimate, true = align(track, truth)
        figures['ate_m'] = _rms(estimate - true)
        if anchored and track is result.global_odom:
            figures['error_in_place_m'] = _rms(np.subtract(*in_place(track, truth)))
        figures['closure_m'] = abs((estimate[-1] - estimate[0]) - (true[-1] - true[0]))
        if not distance_m:
            walked_m, distance_m = _where_both_are_known(result, _beside(result.odom, truth))
    else:
        figures['closure_m'] = _start_to_end_m(result)
    if distance_m:
        figures['distance_error_percent'] = 100 * (walked_m / distance_m - 1)
    if steps:
        figures['step_error_percent'] = 100 * (len(result.steps) / steps - 1)
    return figures


def is_anchored(recording: Recording, result: Result) -> bool:
    """Tell whether `map` is a frame that the user gave, which a truth can share."""
    given = (
        len(recording.positions) or result.config.slam.map_file or result.config.fusion.has_datum
    )
    return bool(given and len(result.global_odom))


def scaled_distance_m(result: Result) -> float:
    """Return the sum of the steps, each as long as it is on the track in `map`."""
    placed, steps = result.global_odom, result.steps
    if not len(placed) or result.rewinds:
        return result.distance_m
    there, own = (abs(_plane(t.velocity)) for t in (placed, result.odom[-len(placed) :]))
    if not (moving := own > 0.1).any():
        return result.distance_m
    scale = np.interp(steps.t_s, placed.t_s[moving], there[moving] / own[moving], left=1.0)
    return float(steps.length_m @ scale)


def outage_errors(
    recording: Recording, config: Config, outage_s: float, smooth: bool
) -> list[float]:
    """Withhold GNSS in turn, and return the distance from the fix that ends each outage."""
    import pymap3d

    fixes, found = recording.fixes, []
    fixes = fixes[np.isfinite(fixes.lat + fixes.lon) & ~(fixes.h_acc > REFERENCE_ACCURACY_M)]
    windows = _outage_windows(fixes.t_ns, round(outage_s * SECOND_NS))
    for turn in range(min(OUTAGE_PASSES, len(windows))):
        withheld = windows[turn::OUTAGE_PASSES]
        spans = [(fixes.t_ns[first], fixes.t_ns[last]) for first, last in withheld]
        kept = {
            name: rows[~np.any([(rows.t_ns > a) & (rows.t_ns <= b) for a, b in spans], axis=0)]
            for name, rows in (('fixes', recording.fixes), ('velocities', recording.velocities))
        }
        track = run(dataclasses.replace(recording, **kept), config, smooth=smooth).global_odom  # type: ignore[arg-type]
        for _, last in withheld:
            if row := track.count_until(int(fixes.t_ns[last])):
                lat, lon, _ = track.geodetic[row - 1]
                east, north, _ = pymap3d.geodetic2enu(
                    lat, lon, 0, fixes.lat[last], fixes.lon[last], 0
                )
                found.append(math.hypot(east, north))
    if not found:
        raise InputError(f'an outage needs good GNSS fixes over {WARM_UP_S + outage_s:g} s or more')
    if not (found := [error_m for error_m in found if math.isfinite(error_m)]):
        raise InputError(
            'the track has no latitude and longitude to compare with the fixes; '
            'beside positions or a plan, set fusion.datum'
        )
    return found


def _beside(track: Track, truth: Truth) -> Truth:
    return truth.between(
        int(track.t_ns[0]) - SECOND_NS // 10, int(track.t_ns[-1]) + SECOND_NS // 10
    )


def _rms(errors_m: Array) -> float:
    return math.sqrt(float(np.mean(np.abs(errors_m) ** 2)))


def _where_both_are_known(result: Result, truth: Truth) -> tuple[float, float]:
    """Return the estimated and the true distance, leaving out where the truth has a hole."""
    rows = np.unique(truth.t_ns // PATH_STEP_NS, return_index=True)[1]
    truth, steps = truth[np.union1d(rows, [len(truth) - 1])], result.steps
    spans_s = np.diff(truth.t_s)
    known = spans_s <= max(HOLE_S, HOLE_SPANS * float(np.median(spans_s)))
    ends_s = np.r_[steps.t_s[:1] - steps.duration_s[:1], steps.t_s] if len(steps) else [0.0]
    walked_m = np.diff(np.interp(truth.t_s, ends_s, np.r_[0.0, steps.length_m.cumsum()]))
    return float(walked_m[known].sum()), float(np.abs(np.diff(_plane(truth.position)))[known].sum())


def _start_to_end_m(result: Result) -> float:
    """In `map` if the track gets there: its first row there tells where the walk began."""
    start, end = _plane(result.odom.position[[0, -1]])
    if len(placed := result.global_odom):
        start = _plane(placed.odom_origin)[0] + np.exp(1j * placed.odom_yaw[0]) * start
        end = _plane(placed.position)[-1]
    return float(abs(end - start))


def _in_one_frame(result: Result, truth: Truth) -> Track:
    """Return the track in `map` if it meets the truth there. `Result.track` has both frames."""
    placed = result.global_odom
    if len(placed) and len(truth.between(int(placed.t_ns[0]), int(placed.t_ns[-1]))) > 1:
        return placed
    return result.odom


def _outage_windows(t_ns: Array, length_ns: int) -> list[tuple[int, int]]:
    """Return the rows of the last fix before each outage and of the last one within it."""
    if not len(t_ns):
        return []
    starts_ns = np.arange(t_ns[0] + round(WARM_UP_S * SECOND_NS), t_ns[-1] - length_ns, length_ns)
    firsts = np.searchsorted(t_ns, starts_ns, 'right') - 1
    lasts = np.searchsorted(t_ns, t_ns[firsts] + length_ns + SECOND_NS // 2, 'right') - 1
    whole = np.abs(t_ns[lasts] - t_ns[firsts] - length_ns) <= 2 * SECOND_NS
    return list(dict.fromkeys(zip(firsts[whole].tolist(), lasts[whole].tolist())))


def _plane(position: Array) -> Array:
    return position[:, 0] + 1j * position[:, 1]
