"""`pdr survey`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pdr_ros.cli.common import (
    PATH,
    Settings,
    about,
    complain,
    estimator_flags,
    printable,
    progress_bar,
    reading_flags,
)
from pdr_ros.errors import InputError

if TYPE_CHECKING:
    from pdr_ros.fusion.magnetic.survey.walk import SurveyWalk
    from pdr_ros.io import ReadOptions
    from pdr_ros.records import Recording


@click.command()
@click.argument('recordings', nargs=-1, required=True, type=PATH, metavar='RECORDING...')
@click.option('--out', required=True, type=PATH, metavar='FILE.npz', help='The map to write.')
@click.option(
    '--map',
    'plan',
    type=PATH,
    metavar='FILE.yaml',
    help="A plan in map_server's format, or a building.",
)
@click.option('--report', is_flag=True, help='Also write FILE.html, which draws what is covered.')
@estimator_flags
@reading_flags
def survey(
    recordings: tuple[Path, ...], out: Path, report: bool, settings: Settings, options: ReadOptions
) -> None:
    """Make a magnetic map from walks through a building."""
    from pdr_ros.io.buildings import read_plan_or_building
    from pdr_ros.io.magnetic_maps import check_target, write_magnetic_map
    from pdr_ros.pipeline.graph import frames_of
    from pdr_ros.pipeline.survey import datum_of, join

    paths, config, page = list(dict.fromkeys(recordings)), settings.for_any_preset(), None
    check_target(out)
    if report:
        from pdr_ros.tools.analysis.report import coverage

        coverage.check_target(page := out.with_suffix('.html'), out)
    options = replace(options, map_frame=frames_of(config, '/')[0])
    if not config.fusion.has_datum and (datum := datum_of(_readable(paths, options))):
        settings = replace(settings, values=settings.values | {'fusion.datum': str(list(datum))})
    with progress_bar('Estimating') as progress:
        walks, unusable = _estimate(paths, settings, options, progress)
    with progress_bar('Joining') as progress:
        made = join(walks, config, progress)
    made.left_out[:0] = unusable
    for name, reason in made.left_out:
        complain(f'{name}: left out: {reason}', 'warning')
    if made.map is None:
        raise InputError('no walk can be used for a map')
    write_magnetic_map(made.map, out)
    if page:
        coverage.write_report(
            page, made, read_plan_or_building(config.map.file) if config.map.file else None
        )
    walks_used = f'{len(made.map.walks)} of {len(paths)} walks, {made.map.length_m:.0f} m'
    joins = f'{made.links} matches join {made.linked_walks} of them'
    dull = f'{made.map.is_dull.mean():.0%} is too dull to be found on'
    print(printable(f'{walks_used}; {joins}; {dull} -> {out}'))


def _readable(paths: list[Path], options: ReadOptions) -> Iterator[Recording]:
    from pdr_ros.io import read_recording

    for path in paths:
        with suppress(InputError):  # it is named later
            yield read_recording(path, options)


def _estimate(
    paths: list[Path], settings: Settings, options: ReadOptions, progress: Callable[[float], None]
) -> tuple[list[SurveyWalk], list[tuple[str, str]]]:
    """Return the walks, and each recording that gave none with the reason."""
    from pdr_ros.io import read_recording
    from pdr_ros.io.recordings import recording_name
    from pdr_ros.pipeline.survey import survey_walk

    walks, unusable, names = [], [], [recording_name(path) for path in paths]
    for done, (path, name) in enumerate(zip(paths, names), 1):
        name = name if names.count(name) == 1 else str(path)
        try:
            recording = read_recording(path, options)
            with about(path):
                walk, warnings = survey_walk(name, recording, settings.resolve(recording)[1])
        except InputError as fault:
            unusable.append((name, str(fault).removeprefix(f'{path}: ')))
        else:
            walks.append(walk)
            for warning in warnings:
                complain(f'{path}: {warning}', 'warning')
        progress(done / len(paths))
    return walks, unusable
