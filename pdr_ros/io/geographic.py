"""Writes a georeferenced track as GPX 1.1 or GeoJSON (RFC 7946), with one point per second.

Each row of `geodetic` holds a latitude, a longitude and an altitude, which may be NaN.
"""

from __future__ import annotations

import json
import math
from pathlib import Path

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.io.tables.meaning.stamps import EPOCH_S
from pdr_ros.pipeline.spool import blocks
from pdr_ros.records import SECOND_NS


def write_gpx(path: Path, t_ns: Array, geodetic: Array) -> None:
    """Write a GPX track. A point has a time only if its stamp looks like Unix time."""
    earliest_unix_s, _ = EPOCH_S
    points = []
    stamps_ns, coordinates = _one_row_per_second(t_ns, geodetic)
    for stamp_ns, (lat, lon, alt) in zip(stamps_ns.tolist(), coordinates.tolist(), strict=True):
        children = '' if math.isnan(alt) else f'<ele>{alt:.2f}</ele>'
        if stamp_ns > earliest_unix_s * SECOND_NS:
            children += f'<time>{np.datetime64(stamp_ns // 10**6, "ms")}Z</time>'
        points.append(f'<trkpt lat="{lat:.8f}" lon="{lon:.8f}">{children}</trkpt>\n')
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="pdr_ros" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f'<trk><trkseg>\n{"".join(points)}</trkseg></trk>\n</gpx>\n',
        encoding='utf-8',
    )


def write_geojson(path: Path, t_ns: Array, geodetic: Array) -> None:
    """Write a GeoJSON LineString. Its property `t` lists each point's time in seconds."""
    stamps_ns, coordinates = _one_row_per_second(t_ns, geodetic)
    lacks_altitude = np.isnan(coordinates[:, 2]).any()
    columns = [1, 0] if lacks_altitude else [1, 0, 2]  # GeoJSON puts the longitude first.
    line = {'type': 'LineString', 'coordinates': coordinates[:, columns].round(8).tolist()}
    feature = {
        'type': 'Feature',
        'geometry': line,
        'properties': {'t': (stamps_ns / 1e9).tolist()},
    }
    text = json.dumps({'type': 'FeatureCollection', 'features': [feature]})
    path.write_text(text + '\n', encoding='utf-8')


def _one_row_per_second(t_ns: Array, geodetic: Array) -> tuple[Array, Array]:
    """Return the first row, the first row of each later second, and the last row."""
    stamps_ns = [t_ns[:1]]
    coordinates = [geodetic[:1]]
    for block_ns, previous_ns, block_geodetic in blocks(t_ns[1:-1], t_ns[:-2], geodetic[1:-1]):
        second = (block_ns - t_ns[0]) // SECOND_NS
        previous_second = (previous_ns - t_ns[0]) // SECOND_NS
        starts_second = second != previous_second
        stamps_ns.append(block_ns[starts_second])
        coordinates.append(block_geodetic[starts_second])
    stamps_ns.append(t_ns[-1:])
    coordinates.append(geodetic[-1:])
    return np.concatenate(stamps_ns), np.concatenate(coordinates)
