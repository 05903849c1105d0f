"""`pdr survey`, which builds a magnetic map from several walks."""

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
    estimator_flags,
    prefixing_errors,
    print_diagnostic,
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
    from pdr_ros.pipeline.frames import frames_of
    from pdr_ros.pipeline.survey import datum_of, join

    paths = list(dict.fromkeys(recordings))
    config = settings.provisional_config()
    check_target(out)
    report_path = None
    if report:
        from pdr_ros.tools.analysis.report import coverage

        report_path = out.with_suffix('.html')
        coverage.check_target(report_path, out)
    options = replace(options, map_frame=frames_of(config, '/').map)
    if not config.fusion.has_datum:
        # Walks with GNSS share a frame only if they share a datum.
        datum = datum_of(_readable_recordings(paths, options))
        if datum:
            values = settings.values | {'fusion.datum': str(list(datum))}
            settings = replace(settings, values=values)

    with progress_bar('Estimating') as progress:
        walks, unusable = _estimate_walks(paths, settings, options, progress)
    with progress_bar('Joining') as progress:
        joined = join(walks, config, progress)
    joined.left_out[:0] = unusable
    for name, reason in joined.left_out:
        print_diagnostic(f'{name}: left out: {reason}', 'warning')
    if joined.map is None:
        raise InputError('no walk can be used for a map')

    write_magnetic_map(joined.map, out)
    if report_path:
        plan = read_plan_or_building(config.map.file) if config.map.file else None
        coverage.write_report(report_path, joined, plan)
    walks_used = f'{len(joined.map.walks)} of {len(paths)} walks, {joined.map.length_m:.0f} m'
    matches = f'{joined.links} matches join {joined.linked_walks} of them'
    featureless = f'{joined.map.is_dull.mean():.0%} is too dull to be found on'
    print(printable(f'{walks_used}; {matches}; {featureless} -> {out}'))


def _readable_recordings(paths: list[Path], options: ReadOptions) -> Iterator[Recording]:
    """Yield the recordings that can be read. `_estimate_walks` reports the others."""
    from pdr_ros.io import read_recording

    for path in paths:
        with suppress(InputError):
            yield read_recording(path, options)


def _estimate_walks(
    paths: list[Path], settings: Settings, options: ReadOptions, progress: Callable[[float], None]
) -> tuple[list[SurveyWalk], list[tuple[str, str]]]:
    """Return the estimated walks, and the name of each unusable recording with the reason."""
    from pdr_ros.io import read_recording
    from pdr_ros.io.recordings import recording_name
    from pdr_ros.pipeline.survey import survey_walk

    walks = []
    unusable = []
    short_names = [recording_name(path) for path in paths]
    for finished, (path, short_name) in enumerate(zip(paths, short_names), 1):
        name = short_name if short_names.count(short_name) == 1 else str(path)
        try:
            recording = read_recording(path, options)
            with prefixing_errors(path):
                _, config = settings.resolve(recording)
                walk, warnings = survey_walk(name, recording, config)
        except InputError as error:
            unusable.append((name, str(error).removeprefix(f'{path}: ')))
        else:
            walks.append(walk)
            for warning in warnings:
                print_diagnostic(f'{path}: {warning}', 'warning')
        progress(finished / len(paths))
    return walks, unusable
