"""Rules of the source tree, and the files that other programs read."""

import ast
import re
import sys
from functools import cache
from xml.etree import ElementTree

import pytest
import yaml
from helpers import ROOT

from pdr_ros.parameters import load_config, presets
from pdr_ros.pipeline.frames import frames_of
from pdr_ros.pipeline.graph import node_names

ROS = ('rclpy', 'launch', 'ament', 'rcl_', 'pdr_ros.msg')
ORDER = re.findall(
    r'`(\w+)(?:/|\.py)`',
    ''.join(re.findall(r'(?m)^\| `.*? \|', (ROOT / 'docs/architecture.md').read_text('utf-8'))),
)
DISTRIBUTIONS = {
    'yaml': 'pyyaml',
    'PIL': 'pillow',
    'zxingcpp': 'zxing-cpp',
    'ruamel': 'ruamel.yaml',
}
ROSDEP = {'ruamel': 'ruamel.yaml'}
NOT_IN_ROSDEP = {'pygeomag', 'rosbags'}  # optional: each is imported only where it is needed


@cache
def imports(folder='pdr_ros'):
    return list(find_imports(folder))


def find_imports(folder):
    for path in (ROOT / folder).rglob('*.py'):
        owner = path.relative_to(ROOT / folder).parts[0].removesuffix('.py')
        for node in ast.walk(ast.parse(path.read_text(encoding='utf-8'))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f'{path}: a relative import'
                yield from ((owner, f'{node.module}.{alias.name}') for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((owner, alias.name) for alias in node.names)


def is_ros(name):
    return name.startswith(ROS) or name.split('.')[0].endswith(('_msgs', '_srvs'))


def libraries(*folders):
    names = {name.split('.')[0] for folder in folders for _, name in imports(folder)}
    own = {path.stem for folder in folders for path in (ROOT / folder).rglob('*.py')}
    return names - sys.stdlib_module_names - {'pdr_ros'} - own


def requirements(name):
    lines = (ROOT / 'scripts/requirements' / f'{name}.txt').read_text().lower().splitlines()
    return dict(re.match(r'([\w.-]+)\S*?(==\S+|)$', n).groups() for n in lines if n[0] != '#')


def test_only_the_nodes_import_ros():
    assert {owner for owner, name in imports() if is_ros(name)} == {'nodes'}


def test_the_architecture_page_lists_every_package():
    assert sorted(ORDER) == sorted({owner for owner, _ in imports()})
    assert len(list((ROOT / 'pdr_ros').glob('*.py'))) <= 4


@pytest.mark.parametrize('package', ORDER)
def test_a_package_imports_only_from_those_before_it(package):
    names = (name for owner, name in imports() if owner == package and not is_ros(name))
    used = {name.split('.')[1] for name in names if name.startswith('pdr_ros.')}
    assert used - set(ORDER[: ORDER.index(package) + 1]) == set()


def test_all_that_is_imported_is_declared():
    tags = ElementTree.parse(ROOT / 'package.xml').getroot()
    in_package = {tag.text for tag in tags if tag.tag in ('depend', 'exec_depend')}
    in_setup = set(re.findall(r"'([\w.-]+)>=[\d.]+'", (ROOT / 'setup.py').read_text()))
    used = libraries('pdr_ros', 'launch')
    of_ros = set(filter(is_ros, used))
    assert of_ros - in_package == set()
    assert {
        f'python3-{ROSDEP.get(n, n.lower())}' for n in used - of_ros - NOT_IN_ROSDEP
    } <= in_package
    needed = {DISTRIBUTIONS.get(name, name) for name in used - of_ros}
    assert needed == in_setup == requirements('runtime').keys()
    for_tests = {DISTRIBUTIONS.get(name, name) for name in libraries('test') if not is_ros(name)}
    assert for_tests - needed <= requirements('test').keys()


def test_all_that_the_tests_install_is_pinned():
    pins = requirements('pins') | requirements('jazzy') | requirements('kilted')
    assert all(pins.values())
    assert (requirements('runtime') | requirements('test')).keys() <= pins.keys()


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
    assert values['odom0'] == 'pdr/odom_now' and values['sensor_timeout'] >= 2e9
