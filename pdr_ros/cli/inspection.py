"""`pdr inspect`, which describes a recording or a magnetic map."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdr_ros.cli.common import PATH, print_diagnostic, printable, reading_flags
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
                report = {'magnetic_map': inspect_magnetic_map(read_magnetic_map(path))}
            else:
                report = inspect_recording(read_recording(path, options))
        except InputError as error:
            print_diagnostic(str(error))
            failed = True
            continue
        if as_json:
            print(json.dumps({'path': str(path), **report}))
        else:
            print(_format_report(path, report))
    sys.exit(int(failed))


def _format_report(path: Path, report: dict[str, Any]) -> str:
    """Return the report on a recording or a magnetic map as indented text."""
    lines = [str(path)]
    if map_facts := report.get('magnetic_map'):
        lines += _section_lines('magnetic map', map_facts)
    else:
        for sensor, facts in report['sensors'].items():
            lines += _section_lines(sensor, facts)
        lines += _column_lines(report['columns'])
        lines.append(f'  likely preset: {report["preset"]}')
        lines += [f'  warning: {warning}' for warning in report['warnings']]
    return '\n'.join(map(printable, lines))


def _section_lines(title: str, facts: dict[str, Any]) -> list[str]:
    return [f'  {title}', *(f'    {name:20}{value}' for name, value in facts.items())]


def _column_lines(columns: list[dict[str, Any]]) -> list[str]:
    """List the role and unit of each column, file by file, and the columns that are not used."""
    lines = []
    for file in dict.fromkeys(column['file'] for column in columns):
        lines.append(f'  columns of {file}')
        unused = []
        for column in columns:
            if column['file'] != file:
                continue
            if column['role']:
                lines.append(f'    {column["role"]:12}{column["unit"]:10} {column["name"]}')
            elif column['name']:
                unused.append(column['name'])
        if unused:
            lines.append(f'    not used: {", ".join(unused)}')
    return lines
