"""The launch file, arguments and installed files that release 1.2 added."""

import pytest
from files_1_2 import SURFACE
from test_1_0_launch import ROOT, installed, texts_behind


@pytest.mark.parametrize('file', SURFACE['launch'])
def test_the_source_names_every_argument(file):
    """This is all that can be known without launch: a name is there, not that it is declared."""
    assert set(SURFACE['launch'][file]) - texts_behind(ROOT / 'launch' / file, set()) == set()


@pytest.mark.parametrize('file', SURFACE['launch'])
def test_launch_finds_every_argument_with_a_default(file):
    reason = 'launch and launch_ros are not installed (they have no wheels)'
    sources = pytest.importorskip('launch.launch_description_sources', reason=reason)
    pytest.importorskip('launch_ros', reason=reason)
    description = sources.get_launch_description_from_python_launch_file(str(installed(file)))
    optional = {a.name for a in description.get_launch_arguments() if a.default_value is not None}
    assert set(SURFACE['launch'][file]) - optional == set()


def test_the_new_files_are_installed():
    launch_file = installed('phone.launch.py')
    assert launch_file.is_file()
    share = launch_file.parents[1]
    assert [name for name in SURFACE['shared_files'] if not (share / name).is_file()] == []
    programs = share.parents[1] / 'lib' / 'pdr_ros'
    assert [name for name in SURFACE['executables'] if not (programs / name).is_file()] == []
