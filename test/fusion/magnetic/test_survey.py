"""Making one magnetic map of several simulated walks."""

import dataclasses

import numpy as np
import pytest
from helpers import estimate
from surveys import ORIGIN, RING, STEEL, survey, using, visit

from pdr_ros.errors import InputError
from pdr_ros.records import Mag

EAST, WEST = (0j, 60 + 0j, 60 + 20j), (70 + 0j, 10 + 0j, 10 - 20j)
ONWARDS = (60 + 0j, 20 + 0j, 20 + 30j)


def apart_m(made):
    """Return how far apart the first two walks have the field of the corridor that they share."""
    a, b = (made.map.samples[made.map.samples['walk'] == n] for n in (0, 1))
    a, b = a[abs(a['place'] - ORIGIN - 38) < 12], b[::-1]
    rows = np.lib.stride_tricks.sliding_window_view(np.arange(len(b)), len(a))
    best = rows[(b['raw_up'][rows] - a['raw_up']).std(axis=1).argmin()]
    return abs((b['place'][best] - a['place']).mean())


def test_walks_agree_where_they_overlap_though_their_waypoints_do_not():
    east, west = visit(*EAST).marked(shift=1.5 + 1j), visit(*WEST, seed=1).marked(shift=-1.5 - 1j)
    made = survey({'east': east, 'west': west})
    assert not made.left_out and made.linked_walks == 2 and apart_m(made) < 0.8
    assert (made.map.frame, made.map.north_known) == ('positions', True)


def test_a_walk_without_positions_is_joined_and_the_useless_ones_are_named():
    made = survey(
        {
            'onwards': visit(*ONWARDS, seed=1).recording,
            'east': visit(*EAST).marked(),
            'far': visit(200j, 50 + 200j).recording,
            'no field': dataclasses.replace(visit(*WEST).marked(), mag=Mag.zeros()),
        }
    )
    assert made.map.walks == ('east', 'onwards') and apart_m(made) < 0.8
    assert abs(made.map.samples['place'][-1] - ORIGIN - ONWARDS[-1]) < 5
    reasons = dict(made.left_out)
    assert 'overlaps no other' in reasons['far'] and 'magnetometer' in reasons['no field']


def test_a_walk_whose_waypoints_contradict_the_rest_is_left_out():
    made = survey(
        {
            'wrong': visit(*ONWARDS, seed=2).marked(shift=40j),
            'east': visit(*EAST).marked(),
            'west': visit(*WEST, seed=1).marked(),
        }
    )
    ((name, reason),) = made.left_out
    assert name == 'wrong' and 'its field is that of' in reason and apart_m(made) < 0.8


def test_without_positions_the_first_walk_is_the_frame():
    made = survey({'east': visit(*EAST).recording, 'west': visit(*WEST, seed=1).recording})
    assert (made.map.frame, made.map.north_known, len(made.map.walks)) == ('first walk', False, 2)
    assert abs(made.map.samples['place'][0]) < 2


@pytest.mark.slow
def test_fixes_put_the_map_and_a_later_walker_on_earth(tmp_path):
    surveyor = visit(*RING, with_sensors=('mag', 'baro', 'gnss'))
    made = survey({'ring': surveyor.recording})
    assert made.map.frame == 'gnss' and made.map.north_known
    values = using(made.map, tmp_path)
    result = estimate(visit(*RING, seed=1).recording, 'handheld', values)
    np.testing.assert_allclose(result.geodetic[-1, :2], (47.0, 8.0), atol=6e-5)
    with pytest.raises(InputError, match='its datum is'):
        estimate(surveyor.recording, 'handheld', values | {'fusion.datum': (48.0, 8.0, 0.0)})


def test_the_map_knows_where_the_field_is_dull():
    def half(t, position):
        return STEEL(t, position) * (position[:, :1] < 30)

    made = survey({'line': visit(0j, 70 + 0j, field=half).marked()}).map
    x = (made.samples['place'] - ORIGIN).real
    assert not made.is_dull[x < 25].any() and made.is_dull[x > 45].all()
