"""Errors of a track that starts in `odom` and jumps to a distant `map`."""

import dataclasses
from functools import cache

import pytest
from helpers import LINE, estimate, preset, walk

from pdr_ros.errors import InputError
from pdr_ros.io import write_result
from pdr_ros.records import SECOND_NS
from pdr_ros.tools.analysis import evaluation
from pdr_ros.tools.analysis.report.figures import steps_figure
from pdr_ros.tools.simulation.sensors import PositionErrors


@cache
def placed_late():
    made = walk(LINE, 'handheld', rate_hz=50, with_sensors=('gnss',), positions=PositionErrors())
    whole = made.recording
    late = whole.positions[whole.positions.t_ns > whole.imu.t_ns[0] + 4 * SECOND_NS]
    late = dataclasses.replace(late, position=late.position + (100, 50, 0))
    indoors = dataclasses.replace(
        whole, positions=late, fixes=whole.fixes[:0], velocities=whole.velocities[:0]
    )
    return made, estimate(indoors, 'handheld')


def test_the_jump_to_map_is_no_error():
    made, result = placed_late()
    figures = evaluation.errors(result, made.truth, None, None)
    assert figures['ate_m'] < 5 and figures['closure_m'] < 5
    true_m = made.step_length_m.sum()
    whole = 100 * (result.distance_m / true_m - 1)
    assert figures['distance_error_percent'] == pytest.approx(whole, abs=3)
    before = made.truth[made.truth.t_ns < result.global_odom.t_ns[0] - SECOND_NS]
    assert evaluation.errors(result, before, 1.0, None)['ate_m'] < 1


def test_an_outage_is_refused_where_the_track_is_not_on_earth(monkeypatch):
    monkeypatch.setattr(evaluation, 'WARM_UP_S', 5.0)
    whole = placed_late()[0].recording
    recording = dataclasses.replace(whole, fixes=whole.fixes[2:])
    with pytest.raises(InputError, match=r'fusion\.datum'):
        evaluation.outage_errors(recording, preset('handheld'), 5.0, False)


def test_the_longest_step_is_drawn_clear_of_the_border():
    steps = placed_late()[1].steps
    assert steps_figure(steps, 0).axes[0].get_ylim()[1] > 1.05 * steps.length_m.max()


def test_results_have_the_documented_columns_only(tmp_path):
    write_result(placed_late()[1], tmp_path)
    assert {path.stem: path.read_text().split()[0] for path in tmp_path.glob('*.csv')} == {
        'track': 't,x,y,z,yaw,var_x,cov_xy,var_y,var_z,qx,qy,qz,qw,lat,lon',
        'steps': 't,length_m,dx,dy,dz,yaw,motion',
        'gait_events': 't,event,side,t_known',
        'phases': 't,t_start,phase',
        'strides': 't,side,duration_s,stance_s,swing_s,length_m,speed_m_s',
    }
