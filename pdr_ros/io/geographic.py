"""Writes a global track for maps: GPX 1.1 and GeoJSON (RFC 7946), one point a second."""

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
    """Write a track. Points carry a time only if the recording's clock tells the date."""
    points = []
    stamps, places = _each_second(t_ns, geodetic)
    for stamp, (lat, lon, alt) in zip(stamps.tolist(), places.tolist(), strict=True):
        inside = '' if math.isnan(alt) else f'<ele>{alt:.2f}</ele>'
        if stamp > EPOCH_S[0] * SECOND_NS:
            inside += f'<time>{np.datetime64(stamp // 10**6, "ms")}Z</time>'
        points.append(f'<trkpt lat="{lat:.8f}" lon="{lon:.8f}">{inside}</trkpt>\n')
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="pdr_ros" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f'<trk><trkseg>\n{"".join(points)}</trkseg></trk>\n</gpx>\n',
        encoding='utf-8',
    )


def write_geojson(path: Path, t_ns: Array, geodetic: Array) -> None:
    """Write one line, with each point's time in seconds as a property."""
    stamps, points = _each_second(t_ns, geodetic)
    order = [1, 0] if np.isnan(points[:, 2]).any() else [1, 0, 2]
    line = {'type': 'LineString', 'coordinates': points[:, order].round(8).tolist()}
    feature = {
        'type': 'Feature',
        'geometry': line,
        'properties': {'t': (stamps / 1e9).tolist()},
    }
    text = json.dumps({'type': 'FeatureCollection', 'features': [feature]})
    path.write_text(text + '\n', encoding='utf-8')


def _each_second(t_ns: Array, geodetic: Array) -> tuple[Array, Array]:
    """Return the first row, the first of each later second, and the last."""
    stamps, places = [t_ns[:1]], [geodetic[:1]]
    for own_ns, before_ns, points in blocks(t_ns[1:-1], t_ns[:-2], geodetic[1:-1]):
        is_new = (own_ns - t_ns[0]) // SECOND_NS != (before_ns - t_ns[0]) // SECOND_NS
        stamps.append(own_ns[is_new])
        places.append(points[is_new])
    return np.concatenate([*stamps, t_ns[-1:]]), np.concatenate([*places, geodetic[-1:]])
