"""Simulated walks through one building, and magnetic maps of them."""

import dataclasses
from functools import cache

import numpy as np
from helpers import MOUNTS, plane, preset, walk

from pdr_ros.io.magnetic_maps import write_magnetic_map
from pdr_ros.pipeline.survey import join, survey_walk
from pdr_ros.records import Positions
from pdr_ros.tools.simulation.field import Iron, steel
from pdr_ros.tools.simulation.plan import Leg

STEEL = steel()
ORIGIN = 300 + 200j  # of the building in the map, so that no odometry lands there
RING = (0j, 36 + 0j, 36 + 16j, 16j, 0j)
UNCALIBRATED = Iron((120e-6, -60e-6, 200e-6), ((1.04, 0.02, 0), (0.02, 0.97, 0.02), (0, 0.02, 1)))


@dataclasses.dataclass(frozen=True)
class Visit:
    """A walk, and where in the map it starts."""

    made: object
    start: complex

    @property
    def recording(self):
        return self.made.recording

    def at(self, t_s):
        return self.start + np.interp(t_s, self.made.truth.t_s, plane(self.made.truth))

    def errors_m(self, track):
        return np.abs(plane(track) - self.at(track.t_s))

    def marked(self, every_s=12.0, shift=0j, h_acc=2.0):
        """Return the recording with waypoints that are as good as they claim."""
        rows = Positions.zeros(len(t_s := np.arange(1.0, self.made.truth.t_s[-1], every_s)))
        noise = np.random.default_rng(len(t_s)).normal(0, h_acc / 2, (len(t_s), 2)) @ [1, 1j]
        place = self.at(t_s) + shift + noise
        rows.t_ns, rows.h_acc[:] = (t_s * 1e9).astype(np.int64), h_acc
        rows.position[:, 0], rows.position[:, 1] = place.real, place.imag
        return dataclasses.replace(self.recording, positions=rows)


@cache
def visit(start, *corners, name='handheld', field=STEEL, **options):
    """Walk from `start` by the corners, all in the building's frame."""
    way = np.exp(1j * np.angle(corners[0] - start))
    route = Leg(stand_s=3), Leg(path=tuple((c - start) / way for c in corners)), Leg(stand_s=1)
    made = walk(
        route,
        MOUNTS[name],
        rate_hz=100,
        yaw_deg=float(np.degrees(np.angle(way))),
        anomaly=lambda t, position: field(t, position + [start.real, start.imag, 0]),
        **options,
    )
    return Visit(made, ORIGIN + start)


def survey(recordings, values=None):
    config = preset('handheld').updated(values or {})
    return join([survey_walk(name, r, config)[0] for name, r in recordings.items()], config)


@cache
def ring_map(field=STEEL):
    return survey({'ring': visit(*RING, field=field).marked()}).map


def using(magnetic_map, folder):
    """Return the parameters that search on a map."""
    write_magnetic_map(magnetic_map, folder / 'map.npz')
    return {'slam.map_file': str(folder / 'map.npz')}
