"""Building files, and what `pdr` makes of them."""

import csv
import json
import re

import numpy as np
import pytest
from helpers import pdr

from pdr_ros.io import read_building, write_plan
from pdr_ros.records import FloorPlan

GROUND = '{name: ground, elevation_m: 0, map: plan.yaml}'


def building(folder, *entries):
    write_plan(FloorPlan(np.zeros((2, 2), np.int8), 1.0), folder / 'plan.yaml')
    (folder / 'building.yaml').write_text(f'floors: [{", ".join(entries)}]\n', encoding='utf-8')
    return folder / 'building.yaml'


@pytest.mark.slow
def test_a_simulated_building_from_the_command_line(tmp_path):
    walked, out = tmp_path / 'walk', tmp_path / 'out'
    assert not pdr(
        'simulate', '--route', 'floors', '--mount', 'handheld', '--out', walked
    ).exit_code
    file, names = walked / 'building.yaml', ['ground', 'nano, <east> "wing"', 'second']
    file.write_text(file.read_text().replace('first', f"'{names[1]}'"))
    done = pdr('run', walked, '--map', file, '--out', out, '--report')
    assert (done.exit_code, done.stderr) == (0, '')
    with (out / 'walk/track.csv').open(encoding='utf-8') as text:
        header, *rows = csv.reader(text)
    assert header[-1] == 'floor' and list(dict.fromkeys(row[-1] for row in rows)) == names
    page = (out / 'walk/report.html').read_text(encoding='utf-8')
    assert len(re.findall('<h2>Track on floor', page)) == 3 and '<east>' not in page
    assert json.loads((out / 'walk/summary.json').read_text())['notes']['floor'] == 'ground'
    assert not pdr('survey', walked, '--map', file, '--out', out / 'map.npz', '--report').exit_code
    assert (out / 'map.html').read_text(encoding='utf-8').count('<h2>Coverage of floor') == 3
    assert not pdr('run', walked, '--map', walked / 'offices.yaml', '--out', out).exit_code
    assert 'floor' not in (out / 'walk/track.csv').read_text(encoding='utf-8')[:200]


def test_floors_may_come_in_any_order_and_have_numbers_for_names(tmp_path):
    entries = (f'{{name: {n}, elevation_m: {3 * n}, map: plan.yaml}}' for n in (2, -1, 0))
    floors = read_building(building(tmp_path, *entries)).floors
    assert [floor.name for floor in floors] == ['-1', '0', '2']
    assert floors[0].read_plan().cells.shape == (2, 2)


@pytest.mark.parametrize(
    'entry, flags, words',
    [
        ('{name: attic, elevation_m: 3, map: gone.yaml}', (), "'attic'.*gone.yaml.*no such file"),
        ('{name: attic, elevation_m: 3, map: building.yaml}', (), "'attic'.*is a building"),
        ('{name: ground, elevation_m: 3, map: plan.yaml}', (), "two floors have the name 'ground'"),
        ('{name: attic, elevation_m: 0, map: plan.yaml}', (), "'ground' and 'attic' have the same"),
        ('{name: attic, elevation_m: high, map: plan.yaml}', (), "'attic'.*a number belongs"),
        ('{name: attic, elevation: 3, map: plan.yaml}', (), "'attic'.*'elevation_m'"),
        ('{name: attic, elevation_m: 3}', (), "'attic'.*'map'"),
        ('attic', (), "entry 2 .* 'name'"),
        ('', ('--set', 'map.floor=grund'), "'grund' is not listed.*ground"),
        (', '.join([GROUND] * 200), (), 'limit of 200'),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_building_is_refused_with_the_entry(tmp_path, entry, flags, words):
    file = building(tmp_path, GROUND, entry)
    done = pdr('run', tmp_path, '--map', file, *flags, '--out', tmp_path / 'out')
    (line,) = done.stderr.splitlines()
    assert done.exit_code == 1 and str(file) in line and re.search(words, line), line
