"""Whatever the sources say, and however they contradict each other, the track stays sound."""

import numpy as np
import pytest
from helpers import assert_sound, seeds
from hypothesis import given
from odometries import DATUM, compass, drive, fuse, gnss, poses

from pdr_ros.records import FloorPlan, Mag, Placements, Plans, Positions
from pdr_ros.tools.simulation.field import steel

SECONDS = 100


def some_times(random):
    start_s, period_s = random.uniform(0, 60), random.choice([0.2, 1, 1, 7, 30])
    return np.arange(start_s, min(start_s + random.uniform(1, 100), SECONDS - 1), period_s)


def jumps(random, count):
    """Return offsets that last for a while, from centimetres to a continent."""
    spans = random.random(count) < random.choice([0.0, 0.05, 0.5])
    sizes = (random.random(count + 1) < 0.6) * 10 ** random.uniform(-1, 6.5, count + 1)
    return (sizes * np.exp(7j * random.random(count + 1)))[spans.cumsum()]


def wild_streams(random, made):
    streams = {'headings': compass(made)[random.choice([0, 7, 300, 10**6]) :]}
    streams['fields'] = Mag(made.odom.t_ns, steel()(0, np.c_[made.place.real, made.z, made.z]))
    if random.random() < 0.6:
        streams |= gnss(random, made, some_times(random), 10 ** random.uniform(-2, 1.5))
        streams['fixes'].lat += jumps(random, len(streams['fixes'])).real / 1e5
    tables = [Positions.zeros()]
    for _ in range(random.integers(3)):
        sigmas = {'yaw_sigma': random.choice([np.nan, 0.01, 0.9]), 'z_sigma': 10 ** random.normal()}
        rows = poses(random, made, some_times(random), 10 ** random.uniform(-2, 1.5), **sigmas)
        off = jumps(random, len(rows))
        rows.position += np.c_[off.real, off.imag, off.real / 100]
        rows.yaw, rows.h_acc = (
            rows.yaw + np.angle(off),
            rows.h_acc * random.choice([0.01, 1, np.nan]),
        )
        tables.append(rows)
    streams['positions'] = Positions.join(tables)
    seen = poses(
        random, made, np.sort(random.uniform(0, 90, random.integers(3))), 20.0, yaw_sigma=2
    )
    seen.position[:, 2] = 0.0
    streams['placements'] = Placements(
        seen.t_ns, seen.position, seen.yaw, *np.zeros((2, len(seen)))
    )
    if random.random() < 0.4:
        cells = (100 * (random.random((100, 100)) < 0.2)).astype(np.int8)
        streams['plans'] = Plans.of(FloorPlan(cells, 2.0, (-100.0, -100.0, 0.0)))
    return streams


@pytest.mark.slow
@pytest.mark.parametrize('smooth', [False, True])
@given(random=seeds)
def test_wild_sources_break_nothing(smooth, random):
    made = drive(random, SECONDS, random.uniform(-3, 3), standing_s=random.choice([0, 20, 200]))
    made.odom.yaw_variance[random.integers(1000) :][: random.integers(300)] = random.uniform(0, 4)
    method = random.choice(['graph', 'graph', 'six_state'])
    values = {'fusion.method': str(method), 'map.particles': 200, 'fusion.far_recovery_s': 20}
    values |= {'slam.enabled': bool(method == 'graph' and random.random() < 0.5)}
    values |= DATUM if random.random() < 0.5 else {}
    assert_sound(fuse(made, values, smooth=smooth, **wild_streams(random, made))[0])
