"""A walker's own step length, as a factor on the model's."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.fusion.sources.gnss.geodesy import Plane
from pdr_ros.parameters import Config
from pdr_ros.pipeline import run
from pdr_ros.records import SECOND_NS, Fixes, Recording, Steps
from pdr_ros.tools.calibration import Calibration
from pdr_ros.tools.calibration.gaps import MOST_LOST, gaps_of, lost_share, refuse_lost_steps

LEAST_STEPS = 15
STRETCH_NS = 20 * SECOND_NS  # long enough that a fix's noise hardly lengthens it
LEAST_STRETCH_M, LEAST_TOTAL_M, GOOD_ACCURACY_M, STRAIGHT = 12.0, 60.0, 12.0, 0.9
PLAUSIBLE = (0.5, 2.0)


def calibrate_steps(recording: Recording, config: Config, distance_m: float | None) -> Calibration:
    """Compare the steps with a known distance, or else with GNSS."""
    if config.odometry.method == 'inertial':
        raise InputError('this preset measures each stride, so it has no step length to calibrate')
    result = run(recording, config.updated({'user.step_scale': 1.0, 'fusion.method': 'none'}))
    steps, gaps_ns = result.steps, gaps_of(result.phases, config)
    if len(steps) < LEAST_STEPS:
        raise InputError(f'only {len(steps)} steps were found; walk at least {LEAST_STEPS}')
    if distance_m:
        refuse_lost_steps(gaps_ns, steps.t_ns)
        scale = distance_m / max(float(steps.length_m.sum()), 1e-6)
    else:
        scale, distance_m = _scale_by_gnss(steps, recording.fixes, gaps_ns)
    if not PLAUSIBLE[0] < scale < PLAUSIBLE[1]:
        raise InputError(
            f'the steps would have to be {scale:.2g} times as long; check the distance'
        )
    mean_m = scale * steps.length_m.mean()
    note = f'step scale {scale:.3f} over {distance_m:.0f} m: a mean step of {mean_m:.2f} m'
    # The factor only holds together with the height that the model was given.
    values = {
        'user.height_m': config.user.height_m,
        'user.step_scale': scale,
        'user.step_scale_cadence_hz': 1 / np.median(steps.duration_s),
    }
    return Calibration(values, [note], [w for w in result.warnings if w not in recording.warnings])


def _scale_by_gnss(steps: Steps, fixes: Fixes, gaps_ns: Array) -> tuple[float, float]:
    """Return the median ratio over straight stretches, and the distance that those cover."""
    placed = (np.abs(fixes.lat) <= 90) & np.isfinite(fixes.lon) & (fixes.lat != 0)
    fixes = fixes[placed & ~(fixes.h_acc > GOOD_ACCURACY_M)]
    fixes = fixes[np.argsort(fixes.t_ns)]
    ratios, total_m, start = [], 0.0, 0
    while len(fixes) and (end := fixes.count_until(fixes.t_ns[start] + STRETCH_NS)) < len(fixes):
        these = steps.between(fixes.t_ns[start], fixes.t_ns[end])
        path_m = these.length_m.sum()
        chord_m = np.linalg.norm(these.displacement[:, :2].sum(axis=0))
        whole = lost_share(gaps_ns.clip(*fixes.t_ns[[start, end]]), these.t_ns) <= MOST_LOST
        if whole and path_m > LEAST_STRETCH_M and (chord_m > STRAIGHT * path_m or chord_m == 0):
            plane = Plane(fixes.lat[start], fixes.lon[start], 0.0)
            true_m = abs(plane.project(fixes.lat[end], fixes.lon[end]))
            ratios.append(true_m / (chord_m or path_m))
            total_m += true_m
        start = end
    if total_m < LEAST_TOTAL_M:
        raise InputError(
            f'give the true --distance, or walk {LEAST_TOTAL_M:.0f} m straight with good GNSS'
        )
    return float(np.median(ratios)), total_m
