"""What places the walker, and in which frame: fusion alone, on a straight track along x."""

import dataclasses
import weakref

import numpy as np
import pytest
from helpers import MOUNTS, assert_same, degrees_between, plane, preset, walk

from pdr_ros.core.health import Health
from pdr_ros.fusion.stage import FusionStage
from pdr_ros.nodes.estimator.placing import Placer
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.frames import Frames
from pdr_ros.pipeline.node_pipeline import NodePipeline
from pdr_ros.records import EMPTY, Fixes, FloorPlan, Placements, Plans, Positions, Track, to_ns
from pdr_ros.tools.simulation.plan import Leg

EPOCH_NS = 1_700_000_000 * 10**9
DATUM = {'fusion.datum': (47.0, 8.0, 400.0)}
FEW = {'map.particles': 200}


def at(t_s):
    return EPOCH_NS + to_ns(np.atleast_1d(t_s))


def odometry(seconds, start_s=0):
    """1 m/s, at 10 Hz."""
    t_s, rows = np.arange(10 * seconds) / 10, Track.zeros(10 * seconds)
    rows.t_ns, rows.position[:, 0], rows.orientation[:, 3] = at(start_s + t_s), t_s, 1.0
    rows.covariance[:], rows.yaw_variance[:] = 0.01 * np.eye(3), 0.01
    return rows


def fixes(t_s, east_m=0.0):
    ones = np.ones(len(t_s))
    return Fixes(at(t_s), 47 * ones, 8 + (t_s + east_m) / 76_060, 400 * ones, 3 * ones, 3 * ones)


def position(t_ns, x, y=0.0, z=np.nan, v_acc=np.nan, yaw=np.nan, yaw_acc=np.nan):
    row = {'position': (x, y, z), 'h_acc': 0.4, 'v_acc': v_acc, 'yaw': yaw, 'yaw_acc': yaw_acc}
    return Positions.from_rows([{'t_ns': int(np.squeeze(t_ns)), **row}])


def placement(x, t_ns=0):
    rows = Placements.zeros(1)
    rows.t_ns[:], rows.position[:, 0] = t_ns, x
    return rows


def floor(cell=0):
    return FloorPlan(np.full((100, 100), cell, np.int8), 1.0, (-20.0, -50.0, 0.0))


def fusion(values=None, **options):
    return Pipeline(preset('handheld').updated(FEW | (values or {})), ('fusion',), **options)


@pytest.mark.parametrize('before', ['nothing', 'the same stamps', 'those and a reset'])
def test_the_last_initialpose_before_the_data_places_its_start(before):
    node = NodePipeline(preset('handheld'), ('fusion',))
    if before != 'nothing':
        node.push(odom=odometry(3), flush=True)
    if 'reset' in before:
        node.reset(node.newest_ns)
    for x in (7.0, 100.0):
        node.add_user_inputs(placements=placement(x))
    track = node.push(odom=odometry(3))['global_odom']
    assert len(track) == 30 and plane(track)[0] == pytest.approx(100)


@pytest.mark.parametrize('name', ['waist', 'carried', 'foot'])
def test_an_initialpose_before_the_first_steps_keeps_its_yaw(name):
    route = (Leg(stand_s=2), Leg(3, turn_deg=60), Leg(16))
    made, placed = walk(route, MOUNTS[name], rate_hz=100, with_sensors=()), placement(0.0)
    placed.yaw[:] = made.yaw[0] + 1.0
    out = Pipeline(preset(name)).push(imu=made.recording.imu, placements=placed, flush=True)
    went, truth = plane(out['global_odom'])[-1], plane(made.truth)[-1]
    assert degrees_between(np.angle(went), np.angle(truth) + 1.0) < 7
    track = out['global_odom'][::10]
    true = np.exp(1j) * np.interp(track.t_s, made.truth.t_s, plane(made.truth))
    assert (abs(plane(track) - true) < 1 + 4 * np.sqrt(track.covariance[:, 0, 0])).all()


def test_a_node_that_stalled_takes_an_initialpose_for_the_present():
    node, odom = NodePipeline(preset('handheld'), ('fusion',)), odometry(9)
    node.push(odom=odom[:10], odom_now=odom[:20])
    node.push(odom=odom[10:50], odom_now=odom[20:60])
    node.add_user_inputs(placements=placement(100.0))
    assert node.push(odom=odom[50:])['global_odom'].t_ns[0] == odom.t_ns[60]


def test_an_initialpose_in_an_unknown_frame_is_taken_in_map():
    placer = Placer(Frames('map', 'odom', 'base_link'), health := Health())
    assert placer.place(placement(5.0), 'world').position[:, 0].tolist() == [5.0]
    assert "took one in 'world' to be in map" in health.warnings()[0]


@pytest.mark.parametrize('before', ['nothing', 'odometry', 'only the IMU'])
def test_plans_do_not_pile_up_without_odometry(before):
    node, alive = NodePipeline(preset('handheld'), ('fusion',)), weakref.WeakSet()
    stage = FusionStage(preset('handheld'), Health())
    node.push(odom=odometry(2 * (before == 'odometry')))
    for second in range(40):
        plans = Plans.of(floor(), int(at(5.0 * second)[0]))
        alive.add(plans.plan[0])
        if before == 'only the IMU':  # whose clock lets them through to the stage
            stage.process(EMPTY['odom'], plans=plans)
        else:
            node.add_user_inputs(plans=plans)
    assert len(alive) <= 5


def test_a_start_stamped_zero_counts_and_a_stale_one_is_named():
    zero, stale = fusion(), fusion()
    track = zero.push(odom=odometry(3), positions=position(0, 100.0))['global_odom']
    assert len(track) == 30 and plane(track)[0] == pytest.approx(100) and not zero.warnings
    assert not len(stale.push(odom=odometry(3), positions=position(at(-20), 100.0))['global_odom'])
    assert "20.0 s or more before the IMU's first sample" in stale.warnings[0]


def test_a_plan_is_named_until_it_has_a_start():
    node, odom = fusion(), odometry(15)
    node.push(odom=odom[:50], plans=Plans.of(floor()))
    assert not node.warnings
    node.push(odom=odom[50:130])
    assert 'nothing has placed the walker' in node.warnings[0]
    node.push(odom=odom[130:], positions=position(at(14), 0.0))
    assert not node.warnings


def test_a_position_gives_its_yaw_and_height_if_it_states_their_accuracy():
    def last(**stated):
        seen = position(at(0.5), 10.0, z=7.0, yaw=np.pi / 2, **stated)
        return fusion().push(odom=odometry(6), positions=seen)['global_odom'][-1:]

    stated, plain = last(v_acc=0.2, yaw_acc=0.05), last(yaw_acc=1.5)
    np.testing.assert_allclose(stated.position[0], [10, 5.4, 7], atol=0.3)
    assert stated.yaw[0] == pytest.approx(np.pi / 2, abs=0.02) and stated.yaw_variance[0] < 0.05
    assert plain.position[0, 2] == 0 and plain.yaw_variance[0] > 0.5


@pytest.mark.parametrize('smooth', [False, True])
def test_leaving_gnss_changes_no_earlier_row(smooth):
    odom, streams = odometry(20), {'fixes': fixes(np.arange(1.0, 12)), 'flush': True}
    node, left_ns = fusion(smooth=smooth), int(at(15.5)[0])
    left = node.push(odom=odom, positions=position(left_ns, 500.0), **streams)['global_odom']
    stayed = fusion(smooth=smooth).push(odom=odom, **streams)['global_odom']
    count = left.count_until(left_ns - 1)
    assert_same(left[:count], stayed[:count], 1e-4)
    assert np.isfinite(left.geodetic[:count]).all() and np.isnan(left.geodetic[count:]).all()
    assert plane(left)[count] == pytest.approx(500, abs=0.1) and 'left GNSS' in node.warnings[0]


def test_the_first_height_after_gnss_is_the_maps():
    seen = position(at(15.5), 500.0, z=7.0, v_acc=0.2)
    out = fusion().push(odom=odometry(20), positions=seen, fixes=fixes(np.arange(1.0, 12)))
    assert out['global_odom'].position[-1, 2] == pytest.approx(7, abs=0.1)


@pytest.mark.parametrize(
    'values, placed, cause',
    [
        ({}, True, 'set fusion.datum'),
        ({'map.north_known': False}, False, 'north_known'),
        ({'map.north_known': False} | DATUM, True, 'north_known'),
    ],
)
def test_a_map_with_no_place_on_earth_refuses_fixes_and_gives_no_latitude(values, placed, cause):
    node, seen = fusion(values), position(at(0.5), 100.0)[: int(placed)]
    out = node.push(odom=odometry(5), positions=seen, fixes=fixes(np.arange(1.0, 4)))
    assert out['statuses'].refusal[-1].startswith('no datum')
    assert bool(len(out['global_odom'])) == placed and np.isnan(out['global_odom'].geodetic).all()
    (line,) = node.warnings
    assert 'refused 3' in line and cause in line


def test_far_fixes_need_long_to_overrule_an_initialpose():
    node, far = fusion(DATUM | {'fusion.far_recovery_s': 20}), fixes(np.arange(5.0, 30), 760)
    track = node.push(odom=odometry(30), placements=placement(0.0), fixes=far)['global_odom']
    assert np.abs(plane(track)[:245]).max() < 26 and abs(plane(track)[-1] - 790) < 5
    assert 'refused 20' in node.warnings[0] and 'followed them' in node.warnings[1]


def test_a_far_jump_from_a_lone_position_is_named():
    node, far = fusion(DATUM), fixes(np.arange(2.0, 7), 760)
    node.push(odom=odometry(7), positions=position(at(0.5), 0.0), fixes=far)
    assert 'followed them' in node.warnings[-1]


def test_a_wrong_plan_gains_nothing_by_coming_again():
    def run(plans):
        node = fusion()
        return node.push(odom=odometry(40), placements=placement(0.0), plans=plans), node.warnings

    wrong = floor()
    wrong.cells[:, 24::3] = 100
    grown = [dataclasses.replace(wrong, cells=wrong.cells.copy()) for _ in range(40)]
    for row, plan in enumerate(grown):  # as from SLAM, no two are quite the same
        plan.cells[0, row] = -1
    once, warnings = run(Plans.of(wrong))
    again, _ = run(Plans.join([Plans.of(plan, at(t)[0]) for t, plan in enumerate(grown)]))
    assert any('contradicts' in line for line in warnings)
    assert_same(again['global_odom'], once['global_odom'])
