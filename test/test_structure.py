"""Rules of the source tree, and the files that other programs read."""

import ast

import yaml
from helpers import ROOT

from pdr_ros.parameters import load_config, presets
from pdr_ros.pipeline.graph import frames_of, node_names

ROS = ('rclpy', 'launch', 'ament', 'rcl_', 'pdr_ros.msg')
LAYERS = [
    ('cli', 'nodes'),
    ('calibration', 'training', 'report', 'evaluation'),
    ('io', 'simulation'),
    ('pipeline',),
]


def imports():
    for path in (ROOT / 'pdr_ros').rglob('*.py'):
        owner = path.relative_to(ROOT / 'pdr_ros').parts[0].removesuffix('.py')
        for node in ast.walk(ast.parse(path.read_text(encoding='utf-8'))):
            if isinstance(node, ast.ImportFrom):
                yield from ((owner, f'{node.module}.{alias.name}') for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((owner, alias.name) for alias in node.names)


def layer(name):
    return next((n for n, names in enumerate(LAYERS) if name in names), len(LAYERS))


def test_only_the_nodes_import_ros():
    assert {owner for owner, name in imports() if name.startswith(ROS) or '_msgs.' in name} == {
        'nodes'
    }


def test_imports_point_one_way():
    ours = {(owner, name.split('.')[1]) for owner, name in imports() if name.startswith('pdr_ros.')}
    assert [(owner, used) for owner, used in ours if layer(used) < layer(owner)] == []


def test_every_node_of_every_preset_is_installed():
    installed = (
        (ROOT / 'CMakeLists.txt').read_text().split('foreach(node ')[1].split(')')[0].split()
    )
    needed = {
        n for p in presets() for c in (False, True) for n in node_names(load_config(p), composed=c)
    }
    assert needed == {f'{name}_node' for name in installed}


def test_frames_follow_the_namespace_unless_named():
    assert frames_of(load_config('foot'), '/') == ('map', 'odom', 'base_link')
    shared = load_config(
        'foot', values={'fusion.datum': [47, 8, 0], 'output.base_link_frame': 'boot'}
    )
    assert frames_of(shared, '/anna') == ('map', 'anna/odom', 'boot')


def test_robot_localization_gets_twist_and_heading_but_no_position():
    text = (ROOT / 'config/integration/robot_localization.yaml').read_text()
    values = yaml.safe_load(text)['/**']['ros__parameters']
    assert values['odom0_config'] == [False] * 3 + [True] * 9 + [False] * 3
    assert values['sensor_timeout'] > 1.0
