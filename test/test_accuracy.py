"""x"""

import importlib
from functools import cache

import numpy as np
import pytest
from helpers import RECORDINGS, SHARED, estimate, metas, needs_shared, recording

pytestmark = needs_shared


CEILINGS = {
    '': {
        'foot_walk': 0.18,
        'foot_loop': 0.55,
        'foot_level': 0.05,
        'foot_strides': 0.3,
        'foot_distance': 1.5,
        'foot_sigma': 1.6,
        'foot_run': 0.85,
        'foot_odd': 0.08,
        'foot_stairs': 0.6,
        'phone_steps': 1.3,
        'phone_false_steps': 2.5,
        'phone_distance': 5.5,
        'phone_track': 5.9,
        'phone_shape': 2.5,
        'phone_attitude': 4.9,
        'phone_sigma': 1.4,
        'waist_steps': 2.5,
        'waist_distance': 3.0,
        'baro_height': 0.5,
        'gnss_outage': 7.0,
        'gnss_long_outage': 24.0,
        'gnss_indoor': 4.7,
        'gnss_sigma': 1.5,
    },
    'foot_hmm': {'foot_strides': 1.0, 'foot_distance': 3.0},
    'foot_marking_time': {'foot_strides': 2.0, 'foot_distance': 6.0},
    'foot_dual_zupt': {'foot_distance': 6.0},
    'handheld_marg': {'phone_steps': 4.0, 'phone_track': 9.0},
    'waist_gps': {'waist_steps': 10.0, 'waist_distance': 4.0, 'gnss_outage': 20.0},
}


@cache
def tables(name, preset, withheld):
    """Return the track and the steps, with the columns of their files."""
    meta, source = metas()[name], recording(name)
    kept = {
        stream: rows[
            ~np.any([(rows.t_s > a + 1e-6) & (rows.t_s < b + 1e-6) for a, b in withheld], axis=0)
        ]
        for stream, rows in source.streams().items()
        if withheld and stream in ('fixes', 'velocities')
    }
    values = {'user.height_m': meta['height_m']} if meta.get('height_m') else {}
    result = estimate(type(source)(**source.streams() | kept), preset or meta['preset'], values)
    track = result.track
    columns = [
        track.t_s,
        *track.position.T,
        *track.covariance[:, (0, 0, 1), (0, 1, 1)].T,
        *track.orientation.T,
        *result.geodetic.T[:2],
    ]
    return (
        np.rec.fromarrays(columns, names='t,x,y,z,var_x,cov_xy,var_y,qx,qy,qz,qw,lat,lon'),
        np.rec.fromarrays([result.steps.t_s, result.steps.length_m], names='t,length_m'),
    )


@pytest.mark.parametrize(
    'preset, suite', [(p, s) for p, suites in CEILINGS.items() for s in suites]
)
def test_accuracy(monkeypatch, preset, suite):
    monkeypatch.syspath_prepend(SHARED / 'bench')
    bench = importlib.import_module('suites')
    errors = []
    for name in (name for name, meta in metas().items() if suite in meta['suites']):
        case = bench.Recording(RECORDINGS / name)
        for withheld in bench.SUITES[suite].passes(case):
            errors += bench.SUITES[suite].errors(
                bench.Run(case, withheld, *tables(name, preset, withheld))
            )
    assert bench.SUITES[suite].figure(errors) <= CEILINGS[preset][suite]
