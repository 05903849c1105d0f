"""`pdr eval`, which compares an estimate with ground truth."""

from __future__ import annotations

import json
import statistics
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pdr_ros.cli.common import (
    PATH,
    Settings,
    estimator_flags,
    prefixing_errors,
    print_diagnostic,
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

    data = io.read_recording(recording, options)
    meta = read_meta(recording)
    may_have_truth = truth or recording.is_dir()
    true_track = io.read_truth(truth or recording) if may_have_truth else Truth.zeros()
    with prefixing_errors(recording), progress_bar('Estimating') as progress:
        preset, config = settings.resolve(data)
        result = pipeline.run(data, config, smooth=smooth, progress=progress)
        true_distance_m = distance or meta.distance_m
        true_steps = steps or meta.steps
        anchored = evaluation.is_anchored(data, result)
        figures = evaluation.errors(
            result, true_track, true_distance_m, true_steps, anchored=anchored
        )
        if outage:
            outage_errors_m = evaluation.outage_errors(data, config, outage, smooth)
            figures['outages'] = len(outage_errors_m)
            figures['outage_median_m'] = statistics.median(outage_errors_m)
            figures['outage_worst_m'] = max(outage_errors_m)
    if not len(true_track) and not meta.closed_loop:
        result.warnings.append('with no truth, closure_m is an error only if the walk was a loop')
    for warning in result.warnings:
        print_diagnostic(f'{recording}: {warning}', 'warning')
    output = {'preset': preset, **{name: round(value, 3) for name, value in figures.items()}}
    if as_json:
        print(json.dumps(output))
    else:
        print('\n'.join(f'{name:24}{value}' for name, value in output.items()))
