"""The state file is written whole or not at all, is shared, and replaces nothing else."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from pdr_ros.errors import InputError
from pdr_ros.io.state_file import read_state, write_state

SECTION = {'preset': 'foot', 't_ns': 17 * 10**17 + 1, 'values': {'x': [0.1, -2e-9]}}


def test_nodes_and_walkers_that_share_a_file_keep_each_others_sections(tmp_path):
    path = tmp_path / 'new/state.json'
    assert read_state(path, '/anna') == {}
    owners = [(walker, f'node{n}') for walker in ('/anna', '/ben') for n in range(20)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda owner: write_state(path, owner[0], {owner[1]: SECTION}), owners))
    assert read_state(path, '/ben') == {f'node{n}': SECTION for n in range(20)}
    assert json.loads(path.read_text())['format_version'] == 1
    assert [file.name for file in path.parent.iterdir()] == ['state.json']


def test_any_cut_or_changed_digit_is_named_and_the_next_save_mends_it(tmp_path):
    write_state(path := tmp_path / 'state.json', '/', {'track': SECTION})
    whole = path.read_bytes()
    damaged = [whole[:length] for length in range(1, len(whole))]
    for content in [*damaged, whole.replace(b'0.1', b'0.7'), bytes(len(whole))]:
        path.write_bytes(content)
        with pytest.raises(InputError, match='is damaged'):
            read_state(path, '/')
    write_state(path, '/', {'track': SECTION})
    assert path.read_bytes() == whole


def test_a_file_that_an_editor_has_indented_is_read(tmp_path):
    write_state(path := tmp_path / 'state.json', '/', {'track': SECTION})
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2), encoding='utf-8-sig')
    assert read_state(path, '/') == {'track': SECTION}


def test_a_later_format_is_named(tmp_path):
    write_state(path := tmp_path / 'state.json', '/', {'track': SECTION})
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(InputError, match='format version 2'):
        read_state(path, '/')


def test_a_file_of_another_kind_is_never_replaced(tmp_path):
    (path := tmp_path / 'params.yaml').write_text('preset: foot\n')
    with pytest.raises(InputError, match='something other than a saved state'):
        write_state(path, '/', {'track': SECTION})
    with pytest.raises(InputError, match='not a regular file'):
        write_state(tmp_path, '/', {'track': SECTION})
    assert path.read_text() == 'preset: foot\n'
