import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import ALL_SENSORS, CORNER, ROOT, estimate, pdr, plane, walk

from pdr_ros.records import Truth
from pdr_ros.tools.analysis import evaluation
from pdr_ros.tools.analysis.report.page import render_report, track_view
from pdr_ros.tools.simulation.sensors import PositionErrors


def fact(page, name):
    return float(re.search(f'{name}</dt><dd>([\\d.]+)', page)[1])


def test_the_distance_is_judged_where_there_is_truth():
    made = walk(CORNER, 'foot')
    result, t_s = estimate(made.recording, 'foot'), made.truth.t_s
    for covered in (t_s < 12, t_s > 12, (t_s < 8) | (t_s > 18)):
        figures = evaluation.errors(result, made.truth[covered], None, None)
        assert abs(figures['distance_error_percent']) < 5


def test_closure_and_distance_are_those_of_the_track_in_map():
    made = walk('town', 'handheld', rate_hz=50, with_sensors=ALL_SENSORS)
    result = estimate(made.recording, 'handheld', {'user.step_scale': 0.8})
    closure_m = evaluation.errors(result, Truth.zeros(), None, None)['closure_m']
    assert closure_m == pytest.approx(abs(np.diff(plane(result.track)[[0, -1]]))[0], abs=1.0)
    page, true_m = render_report('a', '', made.recording, result, None), made.step_length_m.sum()
    assert result.distance_m < 0.87 * true_m and fact(page, 'Distance') > 0.93 * true_m


def test_a_truth_in_the_map_s_frame_stays_in_place():
    made = walk(CORNER, 'handheld', rate_hz=50, positions=PositionErrors(0.1, 1.0, 0.0))
    result = estimate(made.recording, 'handheld')
    for shift_m, label in ((3.0, 'truth'), (500.0, 'truth (aligned)')):
        truth = dataclasses.replace(made.truth, position=made.truth.position + (shift_m, 0, 0))
        figures = evaluation.errors(result, truth, None, None, anchored=True)
        assert figures['ate_m'] < 1 and figures['error_in_place_m'] == pytest.approx(
            shift_m, abs=0.7
        )
        lines = track_view(made.recording, result, truth)[1].axes[0].lines
        (line,) = (line for line in lines if line.get_label() == label)
        assert label != 'truth' or line.get_xdata()[-1] == truth.position[-1, 0]
        assert ('in place' in render_report('a', '', made.recording, result, truth)) == (
            shift_m < 9
        )


@pytest.mark.parametrize('sensors', [(), ('baro',)])
def test_the_report_draws_a_height_only_if_there_is_one_and_needs_no_ros(sensors):
    source = walk(CORNER, 'handheld', rate_hz=50, with_sensors=sensors).recording
    page = render_report('a', '', source, estimate(source, 'handheld'), None)
    assert ('<h2>Height' in page) == bool(sensors) and 'odom' not in re.sub('src=".*?"', '', page)


def test_the_version_is_the_package_s():
    assert (
        pdr('--version').stdout
        == f'pdr {ElementTree.parse(ROOT / "package.xml").findtext("version")}\n'
    )
