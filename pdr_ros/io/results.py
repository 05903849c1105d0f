"""Writes an estimate's files."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pdr_ros.io.atomic import staged
from pdr_ros.io.geographic import write_geojson, write_gpx
from pdr_ros.io.tables.csv_writer import TEXT, named, write_csv
from pdr_ros.numerics.table import Array
from pdr_ros.records import Motion, Steps, Track

if TYPE_CHECKING:
    from pdr_ros.pipeline import Result

FORMAT_VERSION = 1
OPTIONAL_FILES = ('track_now.csv', 'track.gpx', 'track.geojson', 'report.html')
METRES, RADIANS, VARIANCE, DEGREES, QUATERNION = '%.5f', '%.6f', '%.8g', '%.8f', '%.7f'


def write_result(
    result: Result, folder: str | Path, *, preset: str = '', extra: Mapping[str, str] | None = None
) -> None:
    """Write the track, the steps and a summary. `extra` maps more file names to their text."""
    track, geodetic = result.track, result.geodetic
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
    with staged(Path(folder), OPTIONAL_FILES) as scratch:
        _write_track(scratch / 'track.csv', track, geodetic, result.floors)
        pose = named('x y z', track.position, METRES) | named(
            'qx qy qz qw', track.orientation, QUATERNION
        )
        write_csv(scratch / 'track.tum', track.t_ns, pose, tum=True)
        if len(now := result.odom_now):
            _write_track(scratch / 'track_now.csv', now, np.full_like(now.position, np.nan))
        _write_steps(scratch / 'steps.csv', result.steps)
        if (placed := np.isfinite(geodetic[:, 0])).any():
            t_ns, geodetic = track.t_ns[placed], geodetic[placed]
            write_gpx(scratch / 'track.gpx', t_ns, geodetic)
            write_geojson(scratch / 'track.geojson', t_ns, geodetic)
        texts = {'summary.json': json.dumps(summary, indent=2) + '\n', **(extra or {})}
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding='utf-8', errors='replace')


def _write_track(path: Path, track: Track, geodetic: Array, floors: Array | None = None) -> None:
    position = named('x y z', track.position, METRES)
    orientation = named('qx qy qz qw', track.orientation, QUATERNION)
    spread = track.covariance[:, (0, 0, 1, 2), (0, 1, 1, 2)]
    columns = {
        **position,
        'yaw': (track.yaw, RADIANS),
        **named('var_x cov_xy var_y var_z', spread, VARIANCE),
        **orientation,
        **named('lat lon', geodetic, DEGREES),
    }
    write_csv(path, track.t_ns, columns if floors is None else columns | {'floor': (floors, TEXT)})


def _write_steps(path: Path, steps: Steps) -> None:
    motions = np.array([motion.name.lower() for motion in Motion])[steps.motion]
    columns = {
        'length_m': (steps.length_m, METRES),
        **named('dx dy dz', steps.displacement, METRES),
        'yaw': (steps.yaw, RADIANS),
        'motion': (motions, '%s'),
    }
    write_csv(path, steps.t_ns, columns)
