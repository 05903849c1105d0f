"""`pdr eval`."""

from __future__ import annotations

import json
import statistics
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pdr_ros.cli.common import (
    PATH,
    Settings,
    about,
    complain,
    estimator_flags,
    progress_bar,
    reading_flags,
)

if TYPE_CHECKING:
    from pdr_ros.io import ReadOptions

POSITIVE = click.FloatRange(0, min_open=True)


@click.command('eval')
@click.argument('recording', type=PATH)
@click.option('--truth', type=PATH, help="A t,x,y,z table; by default the recording's truth.csv.")
@click.option('--distance', type=POSITIVE, metavar='M', help='The true distance.')
@click.option('--steps', type=click.IntRange(1), help='The true count of steps, or of strides.')
@click.option(
    '--outage',
    type=click.FloatRange(1, 1e5),
    is_flag=False,
    flag_value=60.0,
    metavar='[S]',
    help='Withhold GNSS for so long at a time (60 s), and measure the error at the end.',
)
@click.option('--smooth', is_flag=True, help='Add a backward pass over the whole recording.')
@click.option('--json', 'as_json', is_flag=True, help='Print the figures as JSON.')
@estimator_flags
@reading_flags
def evaluate(
    recording: Path,
    truth: Path | None,
    distance: float | None,
    steps: int | None,
    outage: float | None,
    smooth: bool,
    as_json: bool,
    settings: Settings,
    options: ReadOptions,
) -> None:
    """Estimate a recording, and print its errors against truth."""
    from pdr_ros import io, pipeline
    from pdr_ros.io.tables.labels import read_meta
    from pdr_ros.records import Truth
    from pdr_ros.tools.analysis import evaluation

    found, meta = io.read_recording(recording, options), read_meta(recording)
    true = io.read_truth(truth or recording) if truth or recording.is_dir() else Truth.zeros()
    with about(recording), progress_bar('Estimating') as progress:
        preset, config = settings.resolve(found)
        result = pipeline.run(found, config, smooth=smooth, progress=progress)
        known = distance or meta.distance_m, steps or meta.steps
        figures = evaluation.errors(
            result, true, *known, anchored=evaluation.is_anchored(found, result)
        )
        if outage:
            ends = evaluation.outage_errors(found, config, outage, smooth)
            figures['outages'] = len(ends)
            figures['outage_median_m'] = statistics.median(ends)
            figures['outage_worst_m'] = max(ends)
    if not len(true) and not meta.closed_loop:
        result.warnings.append('with no truth, closure_m is an error only if the walk was a loop')
    for warning in result.warnings:
        complain(f'{recording}: {warning}', 'warning')
    shown = {'preset': preset, **{name: round(value, 3) for name, value in figures.items()}}
    print(json.dumps(shown) if as_json else '\n'.join(f'{k:24}{v}' for k, v in shown.items()))
