"""`pdr inspect`."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdr_ros.cli.common import PATH, complain, printable, reading_flags
from pdr_ros.errors import InputError

if TYPE_CHECKING:
    from pdr_ros.io import ReadOptions


@click.command()
@click.argument('recordings', nargs=-1, required=True, type=PATH, metavar='RECORDING...')
@click.option('--json', 'as_json', is_flag=True, help='Print one line of JSON per recording.')
@reading_flags
def inspect(recordings: tuple[Path, ...], as_json: bool, options: ReadOptions) -> None:
    """Show a recording's sensors, what looks wrong, and the likely preset; or a magnetic map."""
    from pdr_ros.fusion.magnetic.survey.map_file import is_magnetic_map
    from pdr_ros.io import read_magnetic_map, read_recording
    from pdr_ros.tools.analysis.inspection import inspect_magnetic_map, inspect_recording

    failed = False
    for path in recordings:
        try:
            if path.suffix == '.npz' or is_magnetic_map(path):
                found = {'magnetic_map': inspect_magnetic_map(read_magnetic_map(path))}
            else:
                found = inspect_recording(read_recording(path, options))
        except InputError as fault:
            complain(str(fault))
            failed = True
        else:
            print(json.dumps({'path': str(path), **found}) if as_json else _describe(path, found))
    sys.exit(int(failed))


def _describe(path: Path, found: dict[str, Any]) -> str:
    lines = [str(path)]
    if facts := found.get('magnetic_map'):
        lines += ['  magnetic map', *(f'    {name:20}{value}' for name, value in facts.items())]
        return '\n'.join(map(printable, lines))
    for sensor, facts in found['sensors'].items():
        lines += [f'  {sensor}', *(f'    {name:20}{value}' for name, value in facts.items())]
    for file in dict.fromkeys(column['file'] for column in found['columns']):
        columns = [column for column in found['columns'] if column['file'] == file]
        lines.append(f'  columns of {file}')
        lines += [f'    {c["role"]:12}{c["unit"]:10} {c["name"]}' for c in columns if c['role']]
        if unused := [c['name'] for c in columns if c['name'] and not c['role']]:
            lines.append(f'    not used: {", ".join(unused)}')
    lines.append(f'  likely preset: {found["preset"]}')
    lines += [f'  warning: {warning}' for warning in found['warnings']]
    return '\n'.join(map(printable, lines))
