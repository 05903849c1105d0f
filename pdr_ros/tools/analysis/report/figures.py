"""Draws the report's figures. No display is needed."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Patch

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.records import (
    SECOND_NS,
    FloorPlan,
    GlobalPaths,
    Imu,
    Motion,
    Phase,
    Phases,
    Steps,
    Track,
    Truth,
)
from pdr_ros.tools.analysis.evaluation import align, match_in_time
from pdr_ros.tools.analysis.report.backdrop import draw_plan

MAX_POINTS = 4000  # A longer series is downsampled.
ELLIPSE_COUNT = 14
LINE_BREAK_S = 5.0  # A longer gap in a track, such as a visit to another floor, breaks its line.
RADIUS_95 = math.sqrt(5.991)  # This many standard deviations hold 95 % of a 2D Gaussian.
GAIT_WINDOW_NS = 6 * SECOND_NS
BLUE = '#0072b2'
RED = '#d55e00'
PINK = '#cc79a7'
ORANGE = '#e69f00'
GREEN = '#009e73'
LIGHT_BLUE = '#56b4e9'
GREY = '#555555'
# These are indexed by `Motion` and by `Phase`.
MOTION_COLOURS = (BLUE, RED, PINK, ORANGE, GREEN, LIGHT_BLUE)
PHASE_COLOURS = ('#dddddd', '#a6dba0', '#fde0a0', '#c6dbef', '#f4b6c2')


def track_figure(
    track: Track,
    truth: Truth | None = None,
    fixes: Array | None = None,
    positions: Array | None = None,
    plan: FloorPlan | None = None,
    *,
    align_truth: bool = True,
) -> Figure:
    """Draw the track from above, with its uncertainty.

    Everything else must be in the track's frame, except for a truth that is to be aligned.
    """
    figure, axes = new_figure(6.0)
    if fixes is not None and len(fixes):
        axes.plot(*downsample(fixes).T, '.', color=ORANGE, markersize=3, label='GNSS')
    if positions is not None and len(positions):
        axes.plot(*downsample(positions).T, '.', color=PINK, markersize=4, label='positions')
    if truth is not None and len(truth):
        _draw_truth(axes, track, truth, align_truth)
    max_interval_s = LINE_BREAK_S + np.ptp(track.t_s) / MAX_POINTS
    after_gaps = np.flatnonzero(np.diff(downsample(track.t_s)) > max_interval_s) + 1
    line = break_line(downsample(track.position[:, :2]), after_gaps)
    axes.plot(*line.T, color=BLUE, linewidth=1.5, label='estimate')
    _draw_uncertainty(axes, track)
    axes.plot(*track.position[0, :2], 'o', color=GREEN, label='start')
    axes.plot(*track.position[-1, :2], 'x', color=RED, markeredgewidth=2, label='end')
    axes.set(xlabel='x (m)', ylabel='y (m)')
    if plan is None:
        axes.set_aspect('equal', adjustable='datalim')
    else:
        draw_plan(axes, plan, track.position[:, :2])
    add_legend(axes)
    return figure


def loops_figure(odom: Track, global_paths: GlobalPaths) -> Figure:
    """Draw the odometry beside the final path, which loop closures have corrected."""
    figure = Figure(figsize=(8.5, 4.2), constrained_layout=True)
    before, after = figure.subplots(1, 2)
    odom_line = downsample(odom.position[:, :2])
    before.plot(*odom_line.T, color=GREY, linewidth=1, label='without loops')

    path = global_paths.path[-1][:, :2]
    spacings_m = np.linalg.norm(np.diff(path, axis=0), axis=1)
    # The path jumps where the graph has dropped repeated laps.
    after_jumps = np.flatnonzero(spacings_m > 4 * np.median(np.r_[spacings_m, 1.0])) + 1
    after.plot(*break_line(path, after_jumps).T, color=BLUE, linewidth=1, label='corrected path')

    loops = global_paths.loops[-1]
    # A NaN after the two ends of each loop closure keeps their lines apart.
    segments = np.pad(loops[:, :, :2], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    label = f'loops ({len(loops)})'
    after.plot(*segments.reshape(-1, 2).T, '.-', color=RED, markersize=3, label=label)
    for axes in (before, after):
        axes.set(xlabel='x (m)', ylabel='y (m)')
        axes.set_aspect('equal', adjustable='datalim')
        axes.grid(alpha=0.25)
        add_legend(axes)
    return figure


def height_figure(track: Track, truth: Truth | None) -> Figure:
    """Draw the height above the start against time."""
    figure, axes = new_figure(2.4)
    start_s = track.t_s[0]
    t_s = downsample(track.t_s - start_s)
    height_m = downsample(track.position[:, 2] - track.position[0, 2])
    axes.plot(t_s, height_m, color=BLUE, linewidth=1, label='estimate')
    if truth is not None and len(truth):
        true_t_s = downsample(truth.t_s - start_s)
        true_height_m = downsample(truth.position[:, 2] - truth.position[0, 2])
        axes.plot(true_t_s, true_height_m, '--', color=GREY, label='truth')
        add_legend(axes)
    bottom, top = axes.get_ylim()
    axes.set(xlabel='time (s)', ylabel='height (m)', ylim=(min(bottom, -0.5), max(top, 0.5)))
    return figure


def steps_figure(steps: Steps, start_ns: int) -> Figure:
    """Draw each step's length against time, coloured by its type of motion."""
    figure, axes = new_figure(2.6)
    for motion in Motion:
        selected = steps[steps.motion == motion]
        if len(selected):
            label = f'{motion.name.lower().replace("_", " ")} ({len(selected)})'
            t_s = downsample((selected.t_ns - start_ns) / SECOND_NS)
            length_m = downsample(selected.length_m)
            axes.plot(t_s, length_m, '.', color=MOTION_COLOURS[motion], label=label)
    top_m = 1.1 * steps.length_m.max(initial=0.1)
    axes.set(xlabel='time (s)', ylabel='length (m)', ylim=(0, top_m))
    if len(steps):
        add_legend(axes)
    return figure


def gait_figure(imu: Imu, phases: Phases, steps: Steps) -> Figure:
    """Draw a few seconds of the IMU's signal round the middle step, over the detected phases."""
    figure, axes = new_figure(2.8)
    start_ns = int(imu.t_ns[0])
    first_ns = int(steps.t_ns[len(steps) // 2]) - GAIT_WINDOW_NS // 2 if len(steps) else start_ns
    last_ns = first_ns + GAIT_WINDOW_NS
    imu = imu[(imu.t_ns >= first_ns) & (imu.t_ns <= last_ns)]
    phases = phases[(phases.t_ns > first_ns) & (phases.t_ns <= last_ns)]

    changes = np.flatnonzero(np.diff(phases.phase.astype(int), prepend=-1, append=-1))
    for first, end in pairwise(changes):
        span_ns = np.array([phases.start_ns[first], phases.t_ns[end - 1]])
        left_s, right_s = (span_ns - start_ns) / SECOND_NS
        axes.axvspan(left_s, right_s, color=PHASE_COLOURS[phases.phase[first]], linewidth=0)

    on_foot = bool(steps.is_stride.any())
    signal = np.linalg.norm((imu.gyro if on_foot else imu.accel).clip(-1e3, 1e3), axis=1)
    axes.plot((imu.t_ns - start_ns) / SECOND_NS, signal, color='black', linewidth=0.9)
    axes.set(xlabel='time (s)', ylabel='angular rate (rad/s)' if on_foot else 'acceleration (m/s²)')
    axes.margins(x=0)
    patches = [
        Patch(color=PHASE_COLOURS[phase], label=phase.name.lower().replace('_', '-'))
        for phase in Phase
        if phase in phases.phase
    ]
    add_legend(axes, patches)
    return figure


def _draw_truth(axes: Axes, track: Track, truth: Truth, align_truth: bool) -> None:
    """Draw the truth, unless it does not overlap the track in time."""
    try:
        _, true = align(track, truth) if align_truth else match_in_time(track, truth)
    except InputError:
        return
    true = downsample(true)
    label = 'truth (aligned)' if align_truth else 'truth'
    axes.plot(true.real, true.imag, '--', color=GREY, linewidth=1, label=label)


def _draw_uncertainty(axes: Axes, track: Track) -> None:
    """Draw the 95 % ellipses of evenly spaced rows of the track."""
    last_row = len(track) - 1
    for row in np.linspace(0, last_row, ELLIPSE_COUNT + 1).astype(int)[1:]:
        variances, directions = np.linalg.eigh(track.covariance[row, :2, :2])
        width, height = 2 * RADIUS_95 * np.sqrt(variances)
        angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
        label = '95 % region' if row == last_row else None
        ellipse = Ellipse(tuple(track.position[row, :2]), width, height, angle=angle, label=label)
        ellipse.set(color=BLUE, alpha=0.12, linewidth=0)
        axes.add_patch(ellipse)


def new_figure(height_inches: float) -> tuple[Figure, Axes]:
    """Return an empty figure and its axes."""
    figure = Figure(figsize=(8.5, height_inches), constrained_layout=True)
    axes = figure.subplots()
    axes.grid(alpha=0.25)
    return figure, axes


def add_legend(axes: Axes, handles: list[Patch] | None = None) -> None:
    """Put a legend above the axes."""
    axes.legend(
        handles=handles,
        loc='lower left',
        bbox_to_anchor=(0, 1),
        ncol=7,
        columnspacing=1,
        frameon=False,
    )


def break_line(points: Array, rows: Array) -> Array:
    """Insert a NaN before each of these rows, so that Matplotlib interrupts the line there."""
    return np.insert(points, rows, np.nan, axis=0)


def downsample(values: Array) -> Array:
    """Return at most `MAX_POINTS` evenly spaced rows."""
    count = min(len(values), MAX_POINTS)
    return values[np.linspace(0, len(values) - 1, count).round().astype(int)]
