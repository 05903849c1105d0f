"""Errors of an estimate against truth, or against GNSS fixes that were kept from it."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.pipeline import Result, run
from pdr_ros.records import SECOND_NS, Recording, Track, Truth

WARM_UP_S = 30.0
OUTAGE_PASSES = 3  # each withholds every third window, so the fusion recovers in between
REFERENCE_ACCURACY_M = 15.0
PATH_STEP_NS = SECOND_NS // 2  # truth is thinned to this, or its noise would count as distance


def align(track: Track, truth: Truth) -> tuple[Array, Array]:
    """Return the estimate at the truth's stamps, and the truth, as complex numbers.

    The truth is turned and shifted to fit best, but never scaled.
    """
    truth = truth.between(
        int(track.t_ns[0]) - SECOND_NS // 10, int(track.t_ns[-1]) + SECOND_NS // 10
    )
    if len(truth) < 2:
        raise InputError("the truth's times do not overlap the recording's")
    estimate = np.interp(truth.t_s, track.t_s, _plane(track.position))
    true = _plane(truth.position)
    a, b = estimate - estimate.mean(), true - true.mean()
    return estimate, b * np.exp(1j * np.angle(np.vdot(b, a))) + estimate.mean()


def errors(
    result: Result, truth: Truth, distance_m: float | None, steps: float | None
) -> dict[str, float]:
    """Return each figure for which there is truth. Without any, a loop's closure remains."""
    figures = {'steps': len(result.steps), 'distance_m': result.distance_m}
    reach = float(abs(np.diff(_plane(result.odom.position[[0, -1]]))[0]))
    if len(truth):
        estimate, true = align(_in_one_frame(result, truth), truth)
        figures['ate_m'] = math.sqrt(float(np.mean(np.abs(estimate - true) ** 2)))
        figures['closure_m'] = abs((estimate[-1] - estimate[0]) - (true[-1] - true[0]))
        thinned = truth[np.unique(truth.t_ns // PATH_STEP_NS, return_index=True)[1]]
        distance_m = distance_m or float(np.abs(np.diff(_plane(thinned.position))).sum())
    else:
        figures['closure_m'] = reach
    if distance_m:
        figures['distance_error_percent'] = 100 * (result.distance_m / distance_m - 1)
    if steps:
        figures['step_error_percent'] = 100 * (len(result.steps) / steps - 1)
    return figures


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
