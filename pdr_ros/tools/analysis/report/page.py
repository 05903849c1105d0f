"""Renders the report as one self-contained HTML page, which runs no script."""

from __future__ import annotations

import base64
import contextlib
import io
import math
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.pipeline import Result
from pdr_ros.records import Building, Recording, Track, Truth
from pdr_ros.tools.analysis import evaluation
from pdr_ros.tools.analysis.report import figures, gait

# The truth is taken to be in another frame if the unaligned error exceeds three times the aligned
# error by this much.
OTHER_FRAME_M = 30.0
# A measurement further from the track is not drawn, because it would shrink the picture to nothing.
MAX_DRAWN_DISTANCE_M = 300.0


class Section(NamedTuple):
    """One figure of the page, with values to show above it. The caption is HTML, not escaped."""

    title: str
    caption: str
    figure: Figure
    facts: Mapping[str, str] = {}


def render_report(
    name: str, preset: str, recording: Recording, result: Result, truth: Truth | None
) -> str:
    """Return the HTML of a result's report. Every text that comes from outside is escaped."""
    sections = _floor_sections(recording, result)
    if not sections:
        sections.append(Section('Track', *track_view(recording, result, truth)))
    has_height = (
        result.config.odometry.method == 'inertial'
        or len(recording.baro)
        or result.odom.position[:, 2].any()
    )
    if has_height:
        figure = figures.height_figure(result.odom, truth)
        sections.append(Section('Height', 'Gained since the start.', figure))
    figure = figures.steps_figure(result.steps, int(result.odom.t_ns[0]))
    caption = 'One dot per step, or per stride of a foot.'
    sections.append(Section('Steps by motion', caption, figure))
    if gait_facts := gait.gait_facts(result.strides, result.gait_events):
        figure = gait.strides_figure(result.strides, int(result.odom.t_ns[0]))
        caption = (
            'Means over all strides, with starts and turns. CV is the standard deviation over the '
            'mean. This is no medical device.'
        )
        sections.append(Section('Strides', caption, figure, gait_facts))
    figure = figures.gait_figure(recording.imu, result.phases, result.steps)
    sections.append(Section('Gait', 'Six seconds from the middle of the walk.', figure))
    if len(result.global_path):
        figure = figures.loops_figure(result.odom, result.global_path)
        caption = 'Dead reckoning alone, and the whole walk as believed at its end.'
        sections.insert(1, Section('Loops', caption, figure))
    subtitle = f'Preset {preset}' + (', smoothed' if result.smoothed else '')
    facts = _key_facts(recording, result, truth)
    return fill_page(name, subtitle, facts, result.warnings, sections)


def fill_page(
    name: str, subtitle: str, facts: dict[str, str], warnings: list[str], sections: list[Section]
) -> str:
    """Fill in the template `page.html`, and return the HTML."""
    template = Template(Path(__file__).with_suffix('.html').read_text(encoding='utf-8'))
    warning_items = ''.join(f'<li>{escape(warning)}</li>' for warning in warnings)
    return template.substitute(
        name=escape(name),
        subtitle=escape(subtitle),
        figures=_render_facts(facts),
        warnings=f'<ul>{warning_items}</ul>' if warning_items else '<p>None.</p>',
        sections='\n'.join(_render_section(section) for section in sections),
    )


def track_view(recording: Recording, result: Result, truth: Truth | None) -> tuple[str, Figure]:
    """Return a caption, and a figure of the track with all that is known to share its frame."""
    track = result.global_odom
    if not len(track):
        figure = figures.track_figure(result.odom, truth)
        return 'Seen from above, from where the walk began.', figure
    config = result.config
    has_absolute_position = len(recording.positions) or not math.isnan(track.geodetic[-1, 0])
    is_enu = config.map.north_known and (has_absolute_position or not config.slam.closes_loops)
    caption = 'On the map: x east, y north.' if is_enu else 'On the map.'
    positions = None
    plan = None
    if _shares_frame_with_plan(result):
        measured = recording.positions
        positions = _points_near(track, measured.t_ns, measured.position[:, :2])
        if len(recording.plans) and not isinstance(recording.plans.plan[-1], Building):
            plan = recording.plans.plan[-1]
        if len(recording.plans) > 1:
            caption += f' The plan is the last of {len(recording.plans)}.'
    fixes = _fixes_in_map(recording, result)
    align_truth = 'error_in_place_m' not in _errors_against_truth(recording, result, truth)
    figure = figures.track_figure(track, truth, fixes, positions, plan, align_truth=align_truth)
    return caption, figure


def _shares_frame_with_plan(result: Result) -> bool:
    """Return whether the track in `map` is in the frame of the floor plan and the positions.

    Without a datum, GNSS fixes put `map` at the start of the walk, wherever the plan's origin is.
    """
    return result.config.fusion.has_datum or math.isnan(result.global_odom.geodetic[-1, 0])


def _floor_sections(recording: Recording, result: Result) -> list[Section]:
    """Return a section for each floor that was visited, if the track lies in a building's frame."""
    track = result.global_odom
    if result.floors is None or not len(track):
        return []
    building = recording.plans.plan[-1]
    if not isinstance(building, Building) or not _shares_frame_with_plan(result):
        return []
    floor_names = result.floors[-len(track) :]
    sections = []
    for name in filter(None, dict.fromkeys(floor_names)):
        floor = building.floors[building.number_of(name)]
        is_on_floor = floor_names == name
        measured = recording.positions[is_on_floor[_rows_at(track, recording.positions.t_ns)]]
        positions = _points_near(track, measured.t_ns, measured.position[:, :2])
        plan = None
        with contextlib.suppress(InputError):  # The warnings already name an unreadable plan.
            plan = floor.read_plan()
        figure = figures.track_figure(track[is_on_floor], positions=positions, plan=plan)
        caption = f'At {floor.elevation_m:g} m, with the way on to the next floor.'
        sections.append(Section(f'Track on floor {name}', caption, figure))
    return sections


def _errors_against_truth(
    recording: Recording, result: Result, truth: Truth | None
) -> dict[str, float]:
    """Return the error metrics, without the unaligned error if the truth has a frame of its own."""
    metrics = {}
    if truth is not None and len(truth):
        anchored = evaluation.is_anchored(recording, result)
        with contextlib.suppress(InputError):
            metrics = evaluation.errors(result, truth, None, None, anchored=anchored)
    if metrics.get('error_in_place_m', 0.0) > OTHER_FRAME_M + 3 * metrics.get('ate_m', 0.0):
        del metrics['error_in_place_m']
    return metrics


def _key_facts(recording: Recording, result: Result, truth: Truth | None) -> dict[str, str]:
    """Return the values for the top of the page, by their labels."""
    track = result.global_odom if len(result.global_odom) else result.odom
    final_covariance = track.covariance[-1, :2, :2]
    facts = {
        'Strides' if result.steps.is_stride.any() else 'Steps': str(len(result.steps)),
        'Distance': f'{evaluation.scaled_distance_m(result):.1f} m',
        'Duration': f'{result.duration_s:.0f} s',
        'Uncertainty at the end, 1 σ': f'{math.sqrt(np.trace(final_covariance)):.2f} m',
    }
    if 'magnetic map' in result.notes:
        facts['Magnetic map'] = result.notes['magnetic map'].split(';')[0].split(', a')[0]
    if result.config.slam.closes_loops:
        facts['Loop closures'] = str(result.loop_closures)
    errors = _errors_against_truth(recording, result, truth)
    for name, label in (
        ('ate_m', 'Error against truth, RMS, aligned'),
        ('error_in_place_m', 'Error in place, RMS'),
    ):
        if name in errors:
            facts[label] = f'{errors[name]:.2f} m'
    return facts


def _fixes_in_map(recording: Recording, result: Result) -> Array | None:
    """Return x and y of the fixes near the track, or None if the track is not georeferenced."""
    track = result.global_odom
    if not len(track) or math.isnan(track.geodetic[0, 0]):
        return None
    fixes = recording.fixes[(np.abs(recording.fixes.lat) <= 90) & np.isfinite(recording.fixes.lon)]
    start_lat, start_lon, _ = track.geodetic[0]
    plane = Plane(start_lat, start_lon, 0.0)
    offsets = np.array([plane.project(lat, lon) for lat, lon in zip(fixes.lat, fixes.lon)], complex)
    points = np.column_stack((offsets.real, offsets.imag)) + track.position[0, :2]
    return _points_near(track, fixes.t_ns, points)


def _points_near(track: Track, t_ns: Array, points: Array) -> Array:
    """Return the points that are near enough to the track, at their stamps, to be drawn."""
    distances_m = np.linalg.norm(points - track.position[_rows_at(track, t_ns), :2], axis=1)
    return points[distances_m < MAX_DRAWN_DISTANCE_M]


def _rows_at(track: Track, t_ns: Array) -> Array:
    """Return the track's first row at or after each stamp, or else its last row."""
    return track.t_ns.searchsorted(t_ns).clip(max=len(track) - 1)


def _render_facts(facts: Mapping[str, str]) -> str:
    return ''.join(
        f'<div><dt>{label}</dt><dd>{escape(value)}</dd></div>' for label, value in facts.items()
    )


def _render_section(section: Section) -> str:
    svg = io.BytesIO()
    section.figure.savefig(svg, format='svg', metadata={'Date': None})
    source = 'data:image/svg+xml;base64,' + base64.b64encode(svg.getvalue()).decode()
    title = escape(section.title)
    facts = f'<dl>{_render_facts(section.facts)}</dl>' if section.facts else ''
    return f'<h2>{title}</h2><p>{section.caption}</p>{facts}<img alt="{title}" src="{source}">'
