"""Finds the factor by which a walker's step length differs from the model's."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.parameters import Config
from pdr_ros.pipeline import run
from pdr_ros.records import SECOND_NS, Fixes, Recording, Steps
from pdr_ros.tools.calibration import Calibration
from pdr_ros.tools.calibration.gaps import (
    MAX_LOST_FRACTION,
    check_no_steps_lost,
    find_gaps,
    lost_fraction,
)

MIN_STEPS = 15
MIN_SCALE = 0.5
MAX_SCALE = 2.0
# GNSS is compared over segments of this duration, which the noise of a fix hardly lengthens.
SEGMENT_NS = 20 * SECOND_NS
MIN_SEGMENT_M = 12.0
MIN_TOTAL_M = 60.0
GOOD_ACCURACY_M = 12.0  # Less accurate fixes are ignored.
MIN_STRAIGHTNESS = 0.9  # This is the ratio of a segment's chord to its path length.


def calibrate_steps(recording: Recording, config: Config, distance_m: float | None) -> Calibration:
    """Find the step scale by comparing the steps with a known distance, or else with GNSS."""
    if config.odometry.method == 'inertial':
        raise InputError('this preset measures each stride, so it has no step length to calibrate')
    result = run(recording, config.updated({'user.step_scale': 1.0, 'fusion.method': 'none'}))
    steps = result.steps
    gaps_ns = find_gaps(result.phases, config)
    if len(steps) < MIN_STEPS:
        raise InputError(f'only {len(steps)} steps were found; walk at least {MIN_STEPS}')
    if distance_m:
        check_no_steps_lost(gaps_ns, steps.t_ns)
        scale = distance_m / max(float(steps.length_m.sum()), 1e-6)
    else:
        scale, distance_m = _scale_from_gnss(steps, recording.fixes, gaps_ns)
    if not MIN_SCALE < scale < MAX_SCALE:
        raise InputError(
            f'the steps would have to be {scale:.2g} times as long; check the distance'
        )
    mean_step_m = scale * steps.length_m.mean()
    note = f'step scale {scale:.3f} over {distance_m:.0f} m: a mean step of {mean_step_m:.2f} m'
    # The scale is valid only together with the height that the model was given.
    values = {
        'user.height_m': config.user.height_m,
        'user.step_scale': scale,
        'user.step_scale_cadence_hz': 1 / np.median(steps.duration_s),
    }
    warnings = [warning for warning in result.warnings if warning not in recording.warnings]
    return Calibration(values, [note], warnings)


def _scale_from_gnss(steps: Steps, fixes: Fixes, gaps_ns: Array) -> tuple[float, float]:
    """Return the median scale over the straight segments, and the distance that those cover."""
    has_position = (np.abs(fixes.lat) <= 90) & np.isfinite(fixes.lon) & (fixes.lat != 0)
    fixes = fixes[has_position & ~(fixes.h_acc > GOOD_ACCURACY_M)]
    fixes = fixes[np.argsort(fixes.t_ns)]
    scales = []
    total_m = 0.0
    start = 0
    while len(fixes) and (end := fixes.count_until(fixes.t_ns[start] + SEGMENT_NS)) < len(fixes):
        start_ns, end_ns = fixes.t_ns[[start, end]]
        segment = steps.between(start_ns, end_ns)
        path_m = segment.length_m.sum()
        chord_m = np.linalg.norm(segment.displacement[:, :2].sum(axis=0))
        lost = lost_fraction(gaps_ns.clip(start_ns, end_ns), segment.t_ns)
        is_straight = chord_m > MIN_STRAIGHTNESS * path_m or chord_m == 0
        if lost <= MAX_LOST_FRACTION and path_m > MIN_SEGMENT_M and is_straight:
            plane = Plane(fixes.lat[start], fixes.lon[start], 0.0)
            true_m = abs(plane.project(fixes.lat[end], fixes.lon[end]))
            scales.append(true_m / (chord_m or path_m))
            total_m += true_m
        start = end
    if total_m < MIN_TOTAL_M:
        raise InputError(
            f'give the true --distance, or walk {MIN_TOTAL_M:.0f} m straight with good GNSS'
        )
    return float(np.median(scales)), total_m
