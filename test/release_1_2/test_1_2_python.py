"""The Python names and parameters that release 1.2 added."""

import inspect
import pkgutil

import numpy as np
import pytest
from files_1_2 import SURFACE, stored

from pdr_ros.errors import InputError
from pdr_ros.io import (
    ReadOptions,
    read_building,
    read_magnetic_map,
    read_recording,
    write_magnetic_map,
)
from pdr_ros.parameters import load_config, presets
from pdr_ros.pipeline import run


@pytest.mark.parametrize('name', presets())
def test_a_preset_has_every_parameter(name):
    assert SURFACE['parameters'].keys() - load_config(name).values().keys() == set()


def test_every_parameter_takes_the_values_that_it_took():
    config = load_config('foot')
    for name, values in SURFACE['parameters'].items():
        for value in values:
            assert config.updated({name: value}).values()[name] == value, name


@pytest.mark.parametrize('name', SURFACE['calls'])
def test_a_call_takes_the_arguments_that_it_took(name):
    old = SURFACE['calls'][name]['positional']
    signature = inspect.signature(pkgutil.resolve_name(name))
    assert signature.bind(*old).arguments == {argument: argument for argument in old}
    signature.bind(**dict.fromkeys(old))


@pytest.mark.parametrize('read', [read_building, read_magnetic_map])
def test_another_kind_of_file_is_bad_input(read):
    with pytest.raises(InputError):
        read(stored('parameters.yaml'))


def test_a_magnetic_map_replaces_nothing_but_another(tmp_path):
    found = read_magnetic_map(stored('corridor.npz'))
    (tmp_path / 'map.npz').write_bytes(stored('corridor.npz').read_bytes())
    write_magnetic_map(found, tmp_path / 'map.npz')
    (tmp_path / 'notes.npz').write_text('mine')
    with pytest.raises(InputError):
        write_magnetic_map(found, tmp_path / 'notes.npz')
    assert (tmp_path / 'notes.npz').read_text() == 'mine'


def test_on_disk_gives_the_same_track():
    folder, config = stored('upstairs'), load_config('handheld')
    usual = run(read_recording(folder), config)
    on_disk = run(read_recording(folder, ReadOptions(on_disk=True)), config, on_disk=True)
    np.testing.assert_allclose(on_disk.track.position, usual.track.position, atol=1e-6)
