"""Writes a survey's report: what the magnetic map covers, and where its field varies too little."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.fusion.graph.state import as_pairs
from pdr_ros.fusion.magnetic.survey.joining import Survey
from pdr_ros.fusion.magnetic.survey.magnetic_map import MagneticMap
from pdr_ros.io.atomic import write_text
from pdr_ros.io.ownership import check_file
from pdr_ros.records import Building, FloorPlan
from pdr_ros.tools.analysis.report import figures
from pdr_ros.tools.analysis.report.backdrop import draw_plan
from pdr_ros.tools.analysis.report.page import Section, fill_page

SUBTITLE = 'A magnetic map, made by pdr survey'
CAPTION = 'A walker is not found where the field is dull, but is carried across by the steps.'


def check_target(path: Path, map_path: Path) -> None:
    """Raise InputError if writing to `path` would replace anything but an earlier report."""
    if path == map_path:
        raise InputError(f'{path}: the report would replace the map; end --out in .npz')
    check_file(path, "a survey's report", _is_report, 'choose another --out')


def _is_report(path: Path) -> bool:
    with suppress(OSError), path.open('rb') as file:
        return SUBTITLE.encode() in file.read(8192)
    return False


def write_report(path: Path, survey: Survey, plan: FloorPlan | Building | None) -> None:
    """Write the report of a survey that has produced a map."""
    magnetic_map = survey.map
    assert magnetic_map is not None
    facts = {
        'Walks': str(len(magnetic_map.walks)),
        'Length': f'{magnetic_map.length_m:.0f} m',
        'Joined walks': str(survey.linked_walks),
        'Too dull': f'{magnetic_map.is_dull.mean():.0%}',
        'Frame': magnetic_map.frame,
        'North': 'known' if magnetic_map.north_known else 'unknown',
    }
    warnings = [f'{name}: left out: {reason}' for name, reason in survey.left_out]
    if isinstance(plan, Building):
        sections = _floor_sections(magnetic_map, plan)
    else:
        sections = [Section('Coverage', CAPTION, coverage_figure(magnetic_map, plan))]
    write_text(path, fill_page(path.stem, SUBTITLE, facts, warnings, sections))


def _floor_sections(magnetic_map: MagneticMap, building: Building) -> list[Section]:
    """Return a section for each floor that is the nearest one to some of the map's samples."""
    elevations_m = [floor.elevation_m for floor in building.floors]
    nearest_floor = np.abs(magnetic_map.samples['z'][:, None] - elevations_m).argmin(axis=1)
    sections = []
    for number, floor in enumerate(building.floors):
        if number in nearest_floor:
            figure = coverage_figure(magnetic_map, floor.read_plan(), nearest_floor == number)
            sections.append(Section(f'Coverage of floor {floor.name}', CAPTION, figure))
    return sections


def coverage_figure(
    magnetic_map: MagneticMap, plan: FloorPlan | None, is_shown: Array | bool = True
) -> Figure:
    """Draw the map's walks from above. `is_shown` may select some of their samples."""
    figure, axes = figures.new_figure(6.5)
    samples = magnetic_map.samples
    points = np.where(np.reshape(is_shown, (-1, 1)), as_pairs(samples['place']), np.nan)
    dull_points = np.where(magnetic_map.is_dull[:, None], points, np.nan)
    line_starts = np.flatnonzero(samples['before'] == 0)
    for vertices, colour, label in (
        (points, figures.BLUE, 'covered'),
        (dull_points, figures.ORANGE, 'too dull'),
    ):
        line = figures.break_line(vertices, line_starts)
        axes.plot(*line.T, color=colour, linewidth=1.2, label=label)
    axes.set(xlabel='x (m)', ylabel='y (m)')
    if plan is None:
        axes.set_aspect('equal', adjustable='datalim')
    else:
        draw_plan(axes, plan, points[~np.isnan(points[:, 0])])
    figures.add_legend(axes)
    return figure
