"""One HTML page that holds all it shows, and runs no script."""

from __future__ import annotations

import base64
import contextlib
import io
import math
from html import escape
from pathlib import Path
from string import Template

import numpy as np
from matplotlib.figure import Figure

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.fusion.sources.gnss.geodesy import Plane
from pdr_ros.pipeline import Result
from pdr_ros.records import Building, Recording, Track, Truth
from pdr_ros.tools.analysis import evaluation
from pdr_ros.tools.analysis.report import figures

OTHER_FRAME_M = 30.0
FAR_M = 300.0  # a fix further from the track would shrink the picture to nothing


def render_report(
    name: str, preset: str, recording: Recording, result: Result, truth: Truth | None
) -> str:
    """Return the page. Every text that comes from outside is escaped."""
    has_height = (
        result.config.odometry.method == 'inertial'
        or len(recording.baro)
        or result.odom.position[:, 2].any()
    )
    sections = [
        *(_floor_views(recording, result) or [('Track', *track_view(recording, result, truth))]),
        *(
            [('Height', 'Gained since the start.', figures.height_figure(result.odom, truth))]
            if has_height
            else []
        ),
        (
            'Steps by motion',
            'One dot per step, or per stride of a foot.',
            figures.steps_figure(result.steps, int(result.odom.t_ns[0])),
        ),
        (
            'Gait',
            'Six seconds from the middle of the walk.',
            figures.gait_figure(recording.imu, result.phases, result.steps),
        ),
    ]
    if len(result.global_path):
        caption = 'Dead reckoning alone, and the whole walk as believed at its end.'
        sections.insert(
            1, ('Loops', caption, figures.loops_figure(result.odom, result.global_path))
        )
    subtitle = f'Preset {preset}' + (', smoothed' if result.smoothed else '')
    return fill_page(name, subtitle, _facts(recording, result, truth), result.warnings, sections)


def fill_page(
    name: str,
    subtitle: str,
    facts: dict[str, str],
    warnings: list[str],
    sections: list[tuple[str, str, Figure]],
) -> str:
    """Return a page. Each section has a title, a caption and a figure."""
    items = ''.join(f'<li>{escape(warning)}</li>' for warning in warnings)
    return Template(Path(__file__).with_suffix('.html').read_text(encoding='utf-8')).substitute(
        name=escape(name),
        subtitle=escape(subtitle),
        figures=''.join(f'<div><dt>{k}</dt><dd>{escape(v)}</dd></div>' for k, v in facts.items()),
        warnings=f'<ul>{items}</ul>' if items else '<p>None.</p>',
        sections='\n'.join(_section(*section) for section in sections),
    )


def track_view(recording: Recording, result: Result, truth: Truth | None) -> tuple[str, Figure]:
    """Return a caption, and the track with all that is known to share its frame."""
    track = result.global_odom
    if not len(track):
        return 'Seen from above, from where the walk began.', figures.track_figure(
            result.odom, truth
        )
    told = len(recording.positions) or not math.isnan(track.geodetic[-1, 0])
    is_enu = result.config.map.north_known and (told or not result.config.slam.closes_loops)
    caption = 'On the map: x east, y north.' if is_enu else 'On the map.'
    positions, plan = None, None
    # Without a datum, fixes put `map` at the walk's start, wherever the plan's origin is.
    if result.config.fusion.has_datum or math.isnan(track.geodetic[-1, 0]):
        positions = _near(track, recording.positions.t_ns, recording.positions.position[:, :2])
        plan = recording.plans.plan[-1] if len(recording.plans) else None
        plan = None if isinstance(plan, Building) else plan
        if len(recording.plans) > 1:
            caption += f' The plan is the last of {len(recording.plans)}.'
    fixes, move = (
        _fixes(recording, result),
        'error_in_place_m' not in _errors(recording, result, truth),
    )
    return caption, figures.track_figure(track, truth, fixes, positions, plan, move_truth=move)


def _floor_views(recording: Recording, result: Result) -> list[tuple[str, str, Figure]]:
    """Return a section for each floor that was visited, if the track lies in a building's frame."""
    track, floors = result.global_odom, result.floors
    if floors is None or not len(track) or not isinstance(recording.plans.plan[-1], Building):
        return []
    if not (result.config.fusion.has_datum or math.isnan(track.geodetic[-1, 0])):
        return []
    building, names, sections = recording.plans.plan[-1], floors[-len(track) :], []
    for name in filter(None, dict.fromkeys(names)):
        floor, here = building.floors[building.number_of(name)], names == name
        told = recording.positions
        told = told[here[track.t_ns.searchsorted(told.t_ns).clip(max=len(track) - 1)]]
        positions, plan = _near(track, told.t_ns, told.position[:, :2]), None
        with contextlib.suppress(InputError):  # the warnings tell of it
            plan = floor.read_plan()
        figure = figures.track_figure(track[here], None, None, positions, plan)
        caption = f'At {floor.elevation_m:g} m, with the way on to the next floor.'
        sections.append((f'Track on floor {name}', caption, figure))
    return sections


def _errors(recording: Recording, result: Result, truth: Truth | None) -> dict[str, float]:
    """A truth that lies far from the track must have a frame of its own."""
    found = {}
    if truth is not None and len(truth):
        with contextlib.suppress(InputError):
            found = evaluation.errors(
                result, truth, None, None, anchored=evaluation.is_anchored(recording, result)
            )
    if found.get('error_in_place_m', 0.0) > OTHER_FRAME_M + 3 * found.get('ate_m', 0.0):
        del found['error_in_place_m']
    return found


def _facts(recording: Recording, result: Result, truth: Truth | None) -> dict[str, str]:
    end = (result.global_odom if len(result.global_odom) else result.odom).covariance[-1, :2, :2]
    facts = {
        'Strides' if result.steps.is_stride.any() else 'Steps': str(len(result.steps)),
        'Distance': f'{evaluation.scaled_distance_m(result):.1f} m',
        'Duration': f'{result.duration_s:.0f} s',
        'Uncertainty at the end, 1 σ': f'{math.sqrt(np.trace(end)):.2f} m',
    }
    if 'magnetic map' in result.notes:
        facts['Magnetic map'] = result.notes['magnetic map'].split(';')[0].split(', a')[0]
    if result.config.slam.closes_loops:
        facts['Loop closures'] = str(result.loop_closures)
    errors = _errors(recording, result, truth)
    for name, label in (
        ('ate_m', 'Error against truth, RMS, aligned'),
        ('error_in_place_m', 'Error in place, RMS'),
    ):
        if name in errors:
            facts[label] = f'{errors[name]:.2f} m'
    return facts


def _fixes(recording: Recording, result: Result) -> Array | None:
    track = result.global_odom
    if not len(track) or math.isnan(track.geodetic[0, 0]):
        return None
    fixes = recording.fixes[(np.abs(recording.fixes.lat) <= 90) & np.isfinite(recording.fixes.lon)]
    plane = Plane(track.geodetic[0, 0], track.geodetic[0, 1], 0.0)
    flat = np.array([plane.project(lat, lon) for lat, lon in zip(fixes.lat, fixes.lon)], complex)
    points = np.column_stack((flat.real, flat.imag)) + track.position[0, :2]
    return _near(track, fixes.t_ns, points)


def _near(track: Track, t_ns: Array, points: Array) -> Array:
    rows = track.t_ns.searchsorted(t_ns).clip(max=len(track) - 1)
    return points[np.linalg.norm(points - track.position[rows, :2], axis=1) < FAR_M]


def _section(title: str, caption: str, figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format='svg', metadata={'Date': None})
    source = 'data:image/svg+xml;base64,' + base64.b64encode(picture.getvalue()).decode()
    title = escape(title)
    return f'<h2>{title}</h2><p>{caption}</p><img alt="{title}" src="{source}">'
