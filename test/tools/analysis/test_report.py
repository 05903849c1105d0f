"""The track on its floor plan, judged by the pixels."""

import dataclasses

import numpy as np
import pytest
from helpers import LINE, estimate
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pdr_ros.records import SECOND_NS, FloorPlan, GaitEvents, Plans, Side, Strides, to_ns
from pdr_ros.tools.analysis.report.backdrop import MAX_CELLS_ACROSS, draw_plan
from pdr_ros.tools.analysis.report.gait import gait_facts
from pdr_ros.tools.analysis.report.page import render_report, track_view
from pdr_ros.tools.simulation.building import floor_plan
from pdr_ros.tools.simulation.sensors import PositionErrors
from pdr_ros.tools.simulation.walk import simulate


@pytest.mark.parametrize('yaw', [0.0, 2.0])
@pytest.mark.parametrize('seen', [(20 + 10j, 180 + 190j), (140 + 45j, 150 + 55j)])
def test_a_thin_wall_of_a_large_plan_is_drawn_where_it_is(yaw, seen):
    cells = np.zeros((4000, 4000), np.int8)
    cells[1001, 2000:] = 100

    def in_map(places):
        turned = 30 - 70j + np.array(places) * np.exp(1j * yaw)
        return np.column_stack((turned.real, turned.imag))

    canvas = FigureCanvasAgg(Figure(figsize=(8.5, 6)))
    axes = canvas.figure.subplots()
    draw_plan(axes, FloorPlan(cells, 0.05, (30.0, -70.0, yaw)), in_map(seen))
    canvas.draw()
    red = np.asarray(canvas.buffer_rgba())[::-1, :, 0]
    pixels = axes.transData.transform(in_map([145 + 50.07j, 145 + 54j])).astype(int)
    wall, floor = (red[y - 2 : y + 3, x - 2 : x + 3].min() for x, y in pixels)
    assert wall < 100 and floor == 255
    assert max(axes.images[0].get_array().shape) < 1.5 * MAX_CELLS_ACROSS


def test_a_plan_out_of_sight_is_left_out():
    axes = Figure().subplots()
    draw_plan(axes, floor_plan(), np.array([[1e4, 0.0]]))
    assert not axes.images and axes.get_xlim()[0] > 9e3


def test_the_plan_is_drawn_only_under_a_track_in_its_frame():
    made = simulate(LINE, 'handheld', with_sensors=('mag', 'gnss'), positions=PositionErrors())
    whole = dataclasses.replace(made.recording, plans=Plans.of(floor_plan()))

    def drawn(*without):
        recording = dataclasses.replace(whole, **{n: getattr(whole, n)[:0] for n in without})
        axes = track_view(recording, estimate(recording, 'handheld'), None)[1].axes[0]
        return len(axes.images), 'positions' in axes.get_legend_handles_labels()[1]

    assert drawn('fixes', 'velocities') == (1, True)
    assert drawn('positions') == drawn('positions', 'fixes', 'velocities') == (0, False)


def test_gait_facts_give_means_variability_and_symmetry():
    events = GaitEvents.zeros(12)
    events.t_ns = to_ns(np.cumsum([0.6, 0.4] * 6))
    events.side[:] = [Side.LEFT, Side.RIGHT] * 6
    events.t_ns[8:] += 5 * SECOND_NS  # A pause is no step.
    strides = Strides.zeros(8)
    strides.t_ns = events.t_ns[[2, 3, 4, 5, 6, 7, 10, 11]]
    strides.duration_s[:] = 1.0
    strides.stance_s[:] = np.nan
    strides.speed_m_s[:] = [0.9, 1.0, 1.1] + [np.nan] * 5
    assert gait_facts(strides, events) == {
        'Cadence': '120 steps/min, CV 0.0 %',
        'Speed': '1.00 m/s, CV 10.0 %',
        'Step time, left and right': '0.600 and 0.400 s',
        'Left-right symmetry': '66.7 %',
    }
    assert gait_facts(strides[:0], events[:0]) == {}


def test_a_foots_report_shows_its_stance_share():
    recording = simulate(LINE, 'foot').recording
    page = render_report('walk', 'foot', recording, estimate(recording, 'foot'), None)
    assert '<dt>Stance share</dt>' in page and 'symmetry' not in page
