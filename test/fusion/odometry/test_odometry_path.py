"""The odometry as the fusion reads it: from its own increments, or inferred from its track."""

import numpy as np
import pytest
from helpers import CORNER, MOUNTS, assert_same, plane, preset, walk
from odometries import drive

from pdr_ros.fusion.odometry.adapter import TrackAdapter
from pdr_ros.fusion.odometry.path import OdometryPath
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.node_pipeline import NodePipeline
from pdr_ros.records import GlobalTrack, Steps


def test_a_move_begins_at_its_keyframe_however_long_the_walker_stood():
    odom = drive(np.random.default_rng(0), 60, exact=True).odom
    odom.position[5:] = odom.position[5]
    adapter, path = TrackAdapter(preset('handheld')), OdometryPath(preset('handheld'))
    poses = []
    for rows, event in ((odom[:300], 0), (odom[300:], 299)):
        path.extend(rows, adapter.convert(rows), Steps.zeros())
        poses.append(path.advance(event))
    move = path.move_from(poses[0])
    assert abs(move.displacement) > 0.5
    assert move.path[-1] - move.path[0] == pytest.approx(move.displacement)


def test_the_adapter_leaves_out_the_jump_of_a_restart():
    odom = drive(np.random.default_rng(0), 60, exact=True).odom
    odom.position[400:] -= odom.position[400]
    increments = TrackAdapter(preset('handheld')).convert(odom)
    assert np.linalg.norm(increments.displacement, axis=1).max() < 0.2
    assert increments.restarts[[399, 400, -1]].tolist() == [0, 1, 1]


def fusion_inputs(name):
    recording = walk(CORNER, MOUNTS[name], rate_hz=100, with_sensors=('mag', 'gnss')).recording
    streams = recording.streams()
    return streams | Pipeline(preset(name)).push(flush=True, **streams)


def fused(name, streams, increments_late_s):
    """Push a tenth of a second at a time. With a delay of None, no increments come at all."""
    node, blocks = NodePipeline(preset(name), ('fusion',)), []
    for tenth in range(int(10 * streams['odom'].t_s[-1]) + 10):
        due = {}
        for stream in streams.keys() & node.inputs:
            rows = streams[stream]
            if stream != 'increments':
                due[stream] = rows[np.floor(10 * rows.t_s) == tenth]
            elif increments_late_s is not None:
                late_s = increments_late_s * (rows.t_s > 1)
                due[stream] = rows[np.floor(10 * (rows.t_s + late_s)) == tenth]
        blocks.append(node.receive(tenth / 10, due)['global_odom'])
    return GlobalTrack.join([*blocks, node.push(flush=True)['global_odom']])


@pytest.mark.parametrize('name', ['foot', 'handheld'])
def test_increments_that_come_late_change_nothing_and_none_at_all_change_little(name):
    streams = fusion_inputs(name)
    assert_same(fused(name, streams, 0.4), streams['global_odom'])
    inferred = fused(name, streams, None)
    assert np.abs(plane(inferred) - plane(streams['global_odom'])).max() < 1.0


def test_a_placed_path_leaves_out_the_shift_that_comes_from_the_compass_settling():
    odom = drive(np.random.default_rng(0), 10, exact=True).odom
    increments = TrackAdapter(preset('handheld')).convert(odom)
    increments.settling_rotation[50] = 0.2
    increments.correction[50, :2] = increments.settling_shift[50] = 0.0, 3.0
    for is_placed in (False, True):
        path = OdometryPath(preset('handheld'))
        path.is_placed = is_placed
        path.extend(odom, increments, Steps.zeros())
        start = path.advance(0)
        path.advance(99)
        move = path.move_from(start)
        walked = plane(odom)[99] - plane(odom)[0]
        assert move.displacement == pytest.approx(walked + 3j * (not is_placed))
        assert move.frame_rotation == pytest.approx(0.2 * is_placed)
