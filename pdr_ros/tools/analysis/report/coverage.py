"""A survey's report: what the magnetic map covers, and where its field is too dull."""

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
from pdr_ros.tools.analysis.report.page import fill_page

SUBTITLE = 'A magnetic map, made by pdr survey'
COVERAGE = 'A walker is not found where the field is dull, but is carried across by the steps.'


def check_target(path: Path, map_path: Path) -> None:
    """Raise InputError if the report would replace anything but an earlier one."""
    if path == map_path:
        raise InputError(f'{path}: the report would replace the map; end --out in .npz')
    check_file(path, "a survey's report", _is_report, 'choose another --out')


def _is_report(path: Path) -> bool:
    with suppress(OSError), path.open('rb') as file:
        return SUBTITLE.encode() in file.read(8192)
    return False


def write_report(path: Path, survey: Survey, plan: FloorPlan | Building | None) -> None:
    """Write the page."""
    assert (made := survey.map) is not None
    facts = {
        'Walks': str(len(made.walks)),
        'Length': f'{made.length_m:.0f} m',
        'Joined walks': str(survey.linked_walks),
        'Too dull': f'{made.is_dull.mean():.0%}',
        'Frame': made.frame,
        'North': 'known' if made.north_known else 'unknown',
    }
    warnings = [f'{name}: left out: {reason}' for name, reason in survey.left_out]
    if isinstance(plan, Building):
        apart_m = made.samples['z'][:, None] - [floor.elevation_m for floor in plan.floors]
        nearest = np.abs(apart_m).argmin(axis=1)
        sections = [
            (
                f'Coverage of floor {f.name}',
                COVERAGE,
                coverage_figure(made, f.read_plan(), nearest == n),
            )
            for n, f in enumerate(plan.floors)
            if n in nearest
        ]
    else:
        sections = [('Coverage', COVERAGE, coverage_figure(made, plan))]
    write_text(path, fill_page(path.stem, SUBTITLE, facts, warnings, sections))


def coverage_figure(
    magnetic_map: MagneticMap, plan: FloorPlan | None, here: Array | bool = True
) -> Figure:
    """Draw the walks from above, or those of their samples that are `here`."""
    figure, axes = figures.blank(6.5)
    samples = magnetic_map.samples
    points, starts = as_pairs(samples['place']), np.flatnonzero(samples['before'] == 0)
    points = np.where(np.reshape(here, (-1, 1)), points, np.nan)
    dull = np.where(magnetic_map.is_dull[:, None], points, np.nan)
    for shown, colour, label in (
        (points, figures.BLUE, 'covered'),
        (dull, figures.ORANGE, 'too dull'),
    ):
        axes.plot(
            *np.insert(shown, starts, np.nan, axis=0).T, color=colour, linewidth=1.2, label=label
        )
    axes.set(xlabel='x (m)', ylabel='y (m)')
    if plan is None:
        axes.set_aspect('equal', adjustable='datalim')
    else:
        draw_plan(axes, plan, points[~np.isnan(points[:, 0])])
    figures.legend(axes)
    return figure
