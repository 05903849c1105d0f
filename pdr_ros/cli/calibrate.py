"""`pdr calibrate`, which writes a calibration into a parameter file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdr_ros.cli.common import (
    PATH,
    Settings,
    estimator_flags,
    prefixing_errors,
    print_diagnostic,
    printable,
    reading_flags,
)

if TYPE_CHECKING:
    from pdr_ros.io import ReadOptions


@click.command()
@click.argument('what', type=click.Choice(['mag', 'imu', 'steps']))
@click.argument('recording', type=PATH)
@click.option(
    '--out',
    required=True,
    type=PATH,
    help='The parameter file; its other values and comments stay.',
)
@click.option('--distance', type=click.FloatRange(0, min_open=True), metavar='M', help='For steps.')
@estimator_flags
@reading_flags
def calibrate(
    what: str,
    recording: Path,
    out: Path,
    distance: float | None,
    settings: Settings,
    options: ReadOptions,
) -> None:
    """Write a parameter file for a sensor or a walker.

    \b
    mag    hard and soft iron: turn the sensor through all orientations
    imu    bias and scale: rest it on each of its six sides for 3 s
    steps  your step length: walk a known --distance, or outdoors with GNSS
    """
    from pdr_ros.io import read_recording
    from pdr_ros.io.atomic import refuse_overwrite, write_text
    from pdr_ros.parameters import Config, load_config, preset_named_in
    from pdr_ros.parameters.editing import text_with_values
    from pdr_ros.parameters.files import format_parameter_file
    from pdr_ros.tools.calibration.imu import calibrate_imu
    from pdr_ros.tools.calibration.magnetometer import calibrate_magnetometer
    from pdr_ros.tools.calibration.step_length import calibrate_steps

    refuse_overwrite(out, [recording])
    if out.exists():
        load_config(settings.preset or 'foot', [out])
        # The calibration must be consistent with what the file holds, such as the walker's height.
        preset = settings.preset or preset_named_in([out])
        settings = Settings(preset, (out, *settings.files), settings.values)
    data = read_recording(recording, options)
    for warning in data.warnings:
        print_diagnostic(f'{recording}: {warning}', 'warning')
    with prefixing_errors(recording):
        if what == 'steps':
            _, config = settings.resolve(data)
            calibration = calibrate_steps(data, config, distance)
        elif what == 'imu':
            calibration = calibrate_imu(data.imu)
        else:
            calibration = calibrate_magnetometer(data.mag)
        values = {name: _rounded(value) for name, value in calibration.values.items()}
        Config().updated(values)  # This raises InputError if a value is out of range.
    for warning in calibration.warnings:
        print_diagnostic(f'{recording}: {warning}', 'warning')
    if out.exists():
        text = text_with_values(out, values)
    else:
        text = format_parameter_file(values, 'Load with `--config`, or with `params_file:=`.')
    write_text(out, text)
    print(*calibration.notes, printable(f'wrote {out}'), sep='\n')


def _rounded(value: Any) -> Any:
    """Return a number or an array as Python floats and lists, with six significant digits."""
    if hasattr(value, '__len__'):
        return [_rounded(element) for element in value]
    return float(f'{value:.6g}')
