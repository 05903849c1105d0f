"""The report's figures, drawn without a screen."""

from __future__ import annotations

import math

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
from pdr_ros.tools.analysis.evaluation import align, in_place
from pdr_ros.tools.analysis.report.backdrop import draw_plan

MOST_POINTS = 4000
ELLIPSES = 14
AWAY_S = 5.0  # a longer pause in the rows, as on another floor, breaks the line
RADIUS_95 = math.sqrt(5.991)  # in two dimensions, in standard deviations
GAIT_WINDOW_NS = 6 * SECOND_NS
BLUE, ORANGE, GREY = '#0072b2', '#e69f00', '#555555'
PALETTE = (BLUE, '#d55e00', '#cc79a7', ORANGE, '#009e73', '#56b4e9')
PHASE_COLOURS = ('#dddddd', '#a6dba0', '#fde0a0', '#c6dbef', '#f4b6c2')


def track_figure(
    track: Track,
    truth: Truth | None = None,
    fixes: Array | None = None,
    positions: Array | None = None,
    plan: FloorPlan | None = None,
    *,
    move_truth: bool = True,
) -> Figure:
    """Draw the track from above with its uncertainty. The rest must share its frame."""
    figure, axes = blank(6.0)
    if fixes is not None and len(fixes):
        axes.plot(*_thin(fixes).T, '.', color=ORANGE, markersize=3, label='GNSS')
    if positions is not None and len(positions):
        axes.plot(*_thin(positions).T, '.', color=PALETTE[2], markersize=4, label='positions')
    if truth is not None and len(truth):
        _draw_truth(axes, track, truth, move_truth)
    away = np.flatnonzero(np.diff(_thin(track.t_s)) > AWAY_S + np.ptp(track.t_s) / MOST_POINTS) + 1
    line = np.insert(_thin(track.position[:, :2]), away, np.nan, axis=0)
    axes.plot(*line.T, color=BLUE, linewidth=1.5, label='estimate')
    for row in np.linspace(0, len(track) - 1, ELLIPSES + 1).astype(int)[1:]:
        variances, directions = np.linalg.eigh(track.covariance[row, :2, :2])
        width, height = 2 * RADIUS_95 * np.sqrt(variances)
        angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
        label = '95 % region' if row == len(track) - 1 else None
        ellipse = Ellipse(tuple(track.position[row, :2]), width, height, angle=angle, label=label)
        ellipse.set(color=BLUE, alpha=0.12, linewidth=0)
        axes.add_patch(ellipse)
    axes.plot(*track.position[0, :2], 'o', color='#009e73', label='start')
    axes.plot(*track.position[-1, :2], 'x', color='#d55e00', markeredgewidth=2, label='end')
    axes.set(xlabel='x (m)', ylabel='y (m)')
    if plan is None:
        axes.set_aspect('equal', adjustable='datalim')
    else:
        draw_plan(axes, plan, track.position[:, :2])
    legend(axes)
    return figure


def loops_figure(odom: Track, believed: GlobalPaths) -> Figure:
    """Draw the odometry beside the path as the loops have corrected it."""
    figure = Figure(figsize=(8.5, 4.2), constrained_layout=True)
    before, after = figure.subplots(1, 2)
    path, loops = believed.path[-1][:, :2], believed.loops[-1]
    before.plot(*_thin(odom.position[:, :2]).T, color=GREY, linewidth=1, label='without loops')
    steps_m = np.linalg.norm(np.diff(path, axis=0), axis=1)
    left_out = np.flatnonzero(steps_m > 4 * np.median(np.r_[steps_m, 1.0])) + 1
    path = np.insert(path, left_out, np.nan, axis=0)  # repeated laps that the graph has dropped
    after.plot(*path.T, color=BLUE, linewidth=1, label='corrected path')
    ends = np.pad(loops[:, :, :2], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)
    after.plot(*ends.T, '.-', color=PALETTE[1], markersize=3, label=f'loops ({len(loops)})')
    for axes in (before, after):
        axes.set(xlabel='x (m)', ylabel='y (m)')
        axes.set_aspect('equal', adjustable='datalim')
        axes.grid(alpha=0.25)
        legend(axes)
    return figure


def height_figure(track: Track, truth: Truth | None) -> Figure:
    """Draw the height gained against time."""
    figure, axes = blank(2.4)
    start_s, z = track.t_s[0], track.position[:, 2] - track.position[0, 2]
    axes.plot(_thin(track.t_s - start_s), _thin(z), color=BLUE, linewidth=1, label='estimate')
    if truth is not None and len(truth):
        true_z = truth.position[:, 2] - truth.position[0, 2]
        axes.plot(_thin(truth.t_s - start_s), _thin(true_z), '--', color=GREY, label='truth')
        legend(axes)
    low, high = axes.get_ylim()
    axes.set(xlabel='time (s)', ylabel='height (m)', ylim=(min(low, -0.5), max(high, 0.5)))
    return figure


def steps_figure(steps: Steps, start_ns: int) -> Figure:
    """Draw each step's length, coloured by its motion."""
    figure, axes = blank(2.6)
    for motion in Motion:
        if len(these := steps[steps.motion == motion]):
            label = f'{motion.name.lower().replace("_", " ")} ({len(these)})'
            t_s = (these.t_ns - start_ns) / SECOND_NS
            axes.plot(_thin(t_s), _thin(these.length_m), '.', color=PALETTE[motion], label=label)
    top_m = 1.1 * steps.length_m.max(initial=0.1)
    axes.set(xlabel='time (s)', ylabel='length (m)', ylim=(0, top_m))
    if len(steps):
        legend(axes)
    return figure


def gait_figure(imu: Imu, phases: Phases, steps: Steps) -> Figure:
    """Draw a few seconds of the signal that the detector sees, over the phases that it found."""
    figure, axes = blank(2.8)
    start_ns = int(imu.t_ns[0])
    first_ns = int(steps.t_ns[len(steps) // 2]) - GAIT_WINDOW_NS // 2 if len(steps) else start_ns
    shown = imu[(imu.t_ns >= first_ns) & (imu.t_ns <= first_ns + GAIT_WINDOW_NS)]
    spans = phases[(phases.t_ns > first_ns) & (phases.t_ns <= first_ns + GAIT_WINDOW_NS)]
    edges = np.flatnonzero(np.diff(spans.phase.astype(int), prepend=-1, append=-1))
    for first, end in zip(edges, edges[1:]):
        left, right = (
            np.array([spans.start_ns[first], spans.t_ns[end - 1]]) - start_ns
        ) / SECOND_NS
        axes.axvspan(left, right, color=PHASE_COLOURS[spans.phase[first]], linewidth=0)
    on_foot = bool(steps.is_stride.any())
    signal = np.linalg.norm((shown.gyro if on_foot else shown.accel).clip(-1e3, 1e3), axis=1)
    axes.plot((shown.t_ns - start_ns) / SECOND_NS, signal, color='black', linewidth=0.9)
    axes.set(xlabel='time (s)', ylabel='angular rate (rad/s)' if on_foot else 'acceleration (m/s²)')
    axes.margins(x=0)
    names = {phase: phase.name.lower().replace('_', '-') for phase in Phase if phase in spans.phase}
    legend(axes, [Patch(color=PHASE_COLOURS[phase], label=name) for phase, name in names.items()])
    return figure


def _draw_truth(axes: Axes, track: Track, truth: Truth, move: bool) -> None:
    try:
        true = _thin((align if move else in_place)(track, truth)[1])
    except InputError:
        return
    label = 'truth (aligned)' if move else 'truth'
    axes.plot(true.real, true.imag, '--', color=GREY, linewidth=1, label=label)


def blank(height: float) -> tuple[Figure, Axes]:
    """Return an empty figure, so many inches high."""
    figure = Figure(figsize=(8.5, height), constrained_layout=True)
    axes = figure.subplots()
    axes.grid(alpha=0.25)
    return figure, axes


def legend(axes: Axes, handles: list[Patch] | None = None) -> None:
    """Put the legend above the axes."""
    axes.legend(
        handles=handles,
        loc='lower left',
        bbox_to_anchor=(0, 1),
        ncol=7,
        columnspacing=1,
        frameon=False,
    )


def _thin(values: Array) -> Array:
    count = min(len(values), MOST_POINTS)
    return values[np.linspace(0, len(values) - 1, count).round().astype(int)]
