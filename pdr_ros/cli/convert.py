"""`pdr convert`, which rewrites a recording as CSV files or as a bag."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pdr_ros.cli.common import (
    PATH,
    prefixing_errors,
    print_diagnostic,
    printable,
    progress_bar,
    reading_flags,
)

if TYPE_CHECKING:
    from pdr_ros.io import ReadOptions


@click.command()
@click.argument('recording', type=PATH)
@click.option('--out', required=True, type=PATH, help='The folder that becomes the new recording.')
@click.option('--to', default='csv', type=click.Choice(['csv', 'mcap']), show_default=True)
@click.option('--force', is_flag=True, help='Replace a recording that this command did not write.')
@reading_flags
def convert(recording: Path, out: Path, to: str, force: bool, options: ReadOptions) -> None:
    """Write any recording as plain CSV files, or as a ROS 2 bag."""
    from pdr_ros import io
    from pdr_ros.io.atomic import refuse_overwrite
    from pdr_ros.io.bags.rosbag import check_ros_stamps
    from pdr_ros.io.ownership import replacing

    refuse_overwrite(out, [recording])
    with progress_bar('Converting'):
        data = io.read_recording(recording, options)
        if to == 'mcap':
            with prefixing_errors(recording):
                check_ros_stamps(data)
        truth = io.read_truth(recording) if recording.is_dir() else None
        with replacing(out, 'convert', force) as draft:
            io.write_recording(data, draft, to=to, truth=truth)
    for warning in data.warnings:
        print_diagnostic(f'{recording}: {warning}', 'warning')
    streams = data.streams()
    counts = ', '.join(f'{len(rows)} {name}' for name, rows in streams.items() if len(rows))
    print(printable(f'{recording}: {counts} -> {out}'))
