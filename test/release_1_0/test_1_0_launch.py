"""The launch files of release 1.0, and their arguments."""

import ast
from pathlib import Path

import pytest
from files_1_0 import HERE, SURFACE

ROOT = HERE.parents[1]


def imported_by(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield from (node.module, *(f'{node.module}.{alias.name}' for alias in node.names))


def texts_behind(path, seen):
    """Return the strings in a file, and in what it imports of ours if it is launch code."""
    if path in seen or not path.is_file():
        return set()
    seen.add(path)
    tree = ast.parse(path.read_text(encoding='utf-8'))
    texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    modules = list(imported_by(tree))
    if 'launch' in str(path.relative_to(ROOT)) or any(m.startswith('launch') for m in modules):
        for module in modules:
            if module.startswith('pdr_ros.'):
                place = ROOT.joinpath(*module.split('.'))
                texts |= texts_behind(place.with_suffix('.py'), seen)
                texts |= texts_behind(place / '__init__.py', seen)
    return texts


@pytest.mark.parametrize('file', SURFACE['launch'])
def test_the_source_names_every_argument(file):
    """This is all that can be known without launch: a name is there, not that it is declared."""
    assert set(SURFACE['launch'][file]) - texts_behind(ROOT / 'launch' / file, set()) == set()


def installed(file):
    pytest.importorskip('pdr_ros.msg', reason='the package is not built; use scripts/env')
    from ament_index_python import get_package_share_directory

    return Path(get_package_share_directory('pdr_ros'), 'launch', file)


@pytest.mark.parametrize('file', SURFACE['launch'])
def test_a_launch_file_is_installed(file):
    assert installed(file).is_file()


@pytest.mark.parametrize('file', SURFACE['launch'])
def test_launch_finds_every_argument_and_needs_no_new_one(file):
    reason = 'launch and launch_ros are not installed (they have no wheels)'
    sources = pytest.importorskip('launch.launch_description_sources', reason=reason)
    pytest.importorskip('launch_ros', reason=reason)
    description = sources.get_launch_description_from_python_launch_file(str(installed(file)))
    declared, old = description.get_launch_arguments(), set(SURFACE['launch'][file])
    assert old - {argument.name for argument in declared} == set()
    assert {argument.name for argument in declared if argument.default_value is None} <= old & {
        'bag'
    }
