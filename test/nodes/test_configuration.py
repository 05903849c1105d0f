"""A node's ROS parameters: their descriptors, their sections, and changes at run time."""

import graphs
import numpy as np
import pytest
import rclpy
from graphs import LocalGraph
from helpers import CORNER, MOUNTS, estimate, plane, slow, walk
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter

from pdr_ros.parameters import definitions, load_config, read_our_sections
from pdr_ros.pipeline.stream import Pipeline
from pdr_ros.records import Recording

CHANGES = {'user.height_m': 2.0, 'user.step_scale': 1.3}
ADDRESSES = (
    *('/ben/pdr_node', 'ben/pdr_node', '/**', '/*', '/*/*', '/ben/*', '/ben/**', '/Ben/**'),
    *('/**/pdr_node', '/*/pdr_node', 'pdr_node', '/site/**', '/**/ben/*', '/ben', '/be/**'),
)


def corner():
    return Recording(walk(CORNER, MOUNTS['handheld'], rate_hz=100).recording.imu)


@pytest.mark.parametrize('namespace', ['/', '/ben', '/Ben', '/site/ben'])
def test_sections_match_as_they_do_in_ros(tmp_path, namespace):
    path = tmp_path / 'all.yaml'
    path.write_text(
        ''.join(
            f'{address}: {{ros__parameters: {{own{index}: 1, shared: {index}}}}}\n'
            for index, address in enumerate(ADDRESSES)
        )
    )
    with LocalGraph(60) as graph:
        node = rclpy.create_node(
            'pdr_node',
            context=graph.node.context,
            namespace=namespace,
            cli_args=['--ros-args', '--params-file', str(path)],
            automatically_declare_parameters_from_overrides=True,
        )
        in_ros = {name: item.value for name, item in node.get_parameters_by_prefix('').items()}
        ours = read_our_sections(path, [node.get_fully_qualified_name()])
        node.destroy_node()
    assert ours == {name: in_ros[name] for name in in_ros if name.startswith(('own', 'shared'))}


@pytest.mark.parametrize('name', CHANGES)
def test_a_change_applies_from_the_next_step_and_outlasts_a_reset(name):
    imu = corner().imu
    change = {name: CHANGES[name]}
    pipeline = Pipeline(load_config('handheld'))
    before = pipeline.push(imu=imu[: len(imu) // 2])
    pipeline.set_user_parameters(change)
    after = pipeline.push(imu=imu[len(imu) // 2 :], flush=True)
    usual_m = estimate(corner(), 'handheld').steps.length_m
    changed_m = estimate(corner(), 'handheld', change).steps.length_m
    count = len(before['steps'])
    assert changed_m.sum() > 1.05 * usual_m.sum()
    np.testing.assert_allclose(before['steps'].length_m, usual_m[:count])
    np.testing.assert_allclose(after['steps'].length_m, changed_m[count:])
    assert np.abs(np.diff(plane(before['odom'] + after['odom']))).max() < 0.1
    pipeline.reset()
    np.testing.assert_allclose(pipeline.push(imu=imu, flush=True)['steps'].length_m, changed_m)


def setter(graph, node):
    call = graphs.client(graph, SetParameters, f'{node}/set_parameters')
    return lambda name, value: call(
        parameters=[Parameter(name, value=value).to_parameter_msg()]
    ).results[0]


@pytest.mark.parametrize('node', ['pdr_node', slow('step_node')])
def test_the_walker_is_changed_in_mid_walk(tmp_path, node):
    with LocalGraph(240) as graph:
        set_parameter = setter(graph, node)
        set_on_gait_node = setter(graph, 'gait_node')
        steps = graph.listen_to_stream('steps')
        odom = graph.listen_to_stream('odom')
        graphs.start(graph, 'handheld', graphs.NO_FUSION, composed=node == 'pdr_node')
        for value in (9.0, 2.5000001, float('nan'), 'tall'):
            assert not set_parameter('user.height_m', value).successful
        assert 'read-only' in set_parameter('drift.scale', 0.1).reason
        if node == 'step_node':
            assert 'read-only' in set_on_gait_node('user.height_m', 2.0).reason
        player = graphs.play(graph, tmp_path / 'bag', corner(), speed=2)
        graph.wait(lambda: len(steps()) >= 3)
        assert all(set_parameter(name, value).successful for name, value in CHANGES.items())
        graphs.finish(graph, player)
    usual_m = estimate(corner(), 'handheld').steps.length_m
    changed_m = estimate(corner(), 'handheld', CHANGES).steps.length_m
    assert len(steps()) == len(usual_m)
    np.testing.assert_allclose(steps().length_m[:3], usual_m[:3], rtol=0.01)
    np.testing.assert_allclose(steps().length_m[-3:], changed_m[-3:], rtol=0.01)
    assert np.abs(np.diff(plane(odom()))).max() < 0.15


def test_descriptors_carry_ranges_and_a_frame_that_is_set_is_used_as_it_is():
    with LocalGraph(240) as graph:
        describe = graphs.client(graph, DescribeParameters, 'p1/pdr_node/describe_parameters')
        get = graphs.client(graph, GetParameters, 'p1/pdr_node/get_parameters')
        graph.start_preset('handheld', {'output.map_frame': 'map'}, 'p1', composed=True)
        descriptors = describe(names=list(definitions())).descriptors
        frames = get(names=['output.map_frame', 'output.odom_frame']).values
    assert [frame.string_value for frame in frames] == ['map', 'p1/odom']
    assert {item.name for item in descriptors if not item.read_only} == set(CHANGES)
    for item, definition in zip(descriptors, definitions().values(), strict=True):
        assert ('Read-only' in item.additional_constraints) == item.read_only
        assert all(choice in item.additional_constraints for choice in definition.choices)
        if type(definition.default) in (int, float):
            (limits,) = [*item.integer_range, *item.floating_point_range]
            assert (limits.from_value, limits.to_value) == definition.limits, item.name
