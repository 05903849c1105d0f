"""Writes the files of an estimate, and recognises such files in a folder."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.core.text import read_text
from pdr_ros.errors import InputError
from pdr_ros.io import gait_files
from pdr_ros.io.atomic import RECEIPT_FILE, staged
from pdr_ros.io.geographic import write_geojson, write_gpx
from pdr_ros.io.tables.text.csv_writer import TEXT, named_columns, write_csv
from pdr_ros.pipeline.spool import blockwise, select
from pdr_ros.records import Motion, Steps, Track

if TYPE_CHECKING:
    from pdr_ros.pipeline import Result

FORMAT_VERSION = 1
# Two results are of the same walk if their start times and durations differ by no more in total.
SAME_WALK_TOLERANCE_S = 0.25
TRACK_HEADER = rb't,x,y,z,yaw,var_x,cov_xy,var_y,var_z,qx,qy,qz,qw,lat,lon(,floor)?\r?\n'
# Each pattern matches the start of a result file, as any release writes it.
FILE_SIGNATURES = {
    'summary.json': rb'\{\s+"format_version"',
    'track.csv': TRACK_HEADER,
    'track_now.csv': TRACK_HEADER,
    'steps.csv': rb't,length_m,dx,dy,dz,yaw,motion\r?\n',
    'gait_events.csv': rb't,event,side,t_known\r?\n',
    'strides.csv': rb't,side,duration_s,stance_s,swing_s,length_m,speed_m_s\r?\n',
    'phases.csv': rb't,t_start,phase\r?\n',
    'gait_now.csv': rb't,cycle,in_contact\r?\n',
    'track.tum': rb'\S+( -?\d+\.\d{5}){3}( -?\d\.\d{7}){4}\r?\n',
    'track.gpx': rb'.*\s+<gpx version="1.1" creator="pdr_ros"',
    'track.geojson': rb'\{"type": "FeatureCollection", "features": \[\{"type": "Feature", '
    rb'"geometry": \{"type": "LineString", "coordinates": [^}]*(\Z|\}, "properties": \{"t": )',
    'report.html': rb'(?s)<!DOCTYPE html>.* pdr_ros</title>',
}

# These are the number formats of the columns.
METRES = '%.5f'
RADIANS = '%.6f'
VARIANCE = '%.8g'
DEGREES = '%.8f'
QUATERNION = '%.7f'


def write_result(
    result: Result, folder: str | Path, *, preset: str = '', extra: Mapping[str, str] | None = None
) -> None:
    """Write the track, steps, gait and a summary. `extra` maps more file names to their text.

    Files of these names are replaced. Of the others, only those of an earlier result are removed.
    """
    folder = Path(folder)
    track = result.track
    geodetic = result.geodetic
    summary = {
        'format_version': FORMAT_VERSION,
        'steps': len(result.steps),
        'distance_m': round(result.distance_m, 4),
        'duration_s': round(result.duration_s, 4),
        'loop_closures': result.loop_closures,
        'warnings': result.warnings,
        'notes': result.notes,
        'preset': preset,
        'smoothed': result.smoothed,
        'parameters': result.config.values(),
    }
    with staged(folder, stale=[RECEIPT_FILE, *result_files(folder)]) as scratch:
        _write_track(scratch / 'track.csv', track, geodetic, result.floors)
        position = named_columns('x y z', track.position, METRES)
        orientation = named_columns('qx qy qz qw', track.orientation, QUATERNION)
        write_csv(scratch / 'track.tum', track.t_ns, position | orientation, tum=True)
        if len(result.odom_now):
            no_geodetic = np.broadcast_to(np.nan, (len(result.odom_now), 3))
            _write_track(scratch / 'track_now.csv', result.odom_now, no_geodetic)
        _write_steps(scratch / 'steps.csv', result.steps)
        gait_files.write_gait_events(scratch / 'gait_events.csv', result.gait_events)
        gait_files.write_strides(scratch / 'strides.csv', result.strides)
        gait_files.write_phases(scratch / 'phases.csv', result.phases)
        if len(result.gait_cycles):
            gait_files.write_gait_cycles(scratch / 'gait_now.csv', result.gait_cycles)
        has_latitude = blockwise(np.isfinite, geodetic[:, 0])
        located_t_ns, located_geodetic = select(has_latitude, track.t_ns, geodetic)
        if len(located_t_ns):
            write_gpx(scratch / 'track.gpx', located_t_ns, located_geodetic)
            write_geojson(scratch / 'track.geojson', located_t_ns, located_geodetic)
        texts = {'summary.json': json.dumps(summary, indent=2) + '\n', **(extra or {})}
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding='utf-8', errors='replace')


def result_files(folder: Path) -> list[str]:
    """Return the names of a folder's result files from any release, recognised by content."""
    names = []
    for name, signature in FILE_SIGNATURES.items():
        if (folder / name).is_file():
            with suppress(OSError), (folder / name).open('rb') as file:
                if re.match(signature, file.read(1 << 20)):
                    names.append(name)
    return names if 'duration_s' in read_summary(folder) else []


def read_summary(folder: Path) -> dict:
    """Return a folder's `summary.json`, or an empty mapping if it has none from this package."""
    with suppress(InputError, OSError, ValueError, TypeError, RecursionError):
        summary = dict(json.loads(read_text(folder / 'summary.json', 1 << 20)))
        return summary if {'format_version', 'parameters'} <= summary.keys() else {}
    return {}


def is_of_another_walk(folder: Path, result: Result) -> bool:
    """Return whether a folder holds an earlier result with another start time or duration."""
    with suppress(OSError, ValueError, TypeError, IndexError):
        if 'track.csv' in result_files(folder):
            with (folder / 'track.csv').open(encoding='utf-8') as file:
                first_row = file.read(1000).splitlines()[1]
            old_start_s = float(first_row.split(',')[0])
            old_duration_s = float(read_summary(folder)['duration_s'])
            duration_change_s = abs(old_duration_s - result.duration_s)
            start_change_s = abs(old_start_s - result.odom.t_ns[0] / 1e9)
            return start_change_s + duration_change_s > SAME_WALK_TOLERANCE_S
    return False


def _write_track(path: Path, track: Track, geodetic: Array, floors: Array | None = None) -> None:
    position = named_columns('x y z', track.position, METRES)
    orientation = named_columns('qx qy qz qw', track.orientation, QUATERNION)
    # The indices select the covariance's elements xx, xy, yy and zz.
    covariance = blockwise(lambda block: block[:, (0, 0, 1, 2), (0, 1, 1, 2)], track.covariance)
    columns = {
        **position,
        'yaw': (track.yaw, RADIANS),
        **named_columns('var_x cov_xy var_y var_z', covariance, VARIANCE),
        **orientation,
        **named_columns('lat lon', geodetic, DEGREES),
    }
    if floors is not None:
        columns['floor'] = (floors, TEXT)
    write_csv(path, track.t_ns, columns)


def _write_steps(path: Path, steps: Steps) -> None:
    motions = np.array([motion.name.lower() for motion in Motion])[steps.motion]
    columns = {
        'length_m': (steps.length_m, METRES),
        **named_columns('dx dy dz', steps.displacement, METRES),
        'yaw': (steps.yaw, RADIANS),
        'motion': (motions, '%s'),
    }
    write_csv(path, steps.t_ns, columns)
