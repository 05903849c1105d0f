"""The figures of docs/accuracy.md and gait.md, measured again on recordings kept elsewhere."""

import importlib
import json
import re
import tempfile
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import RECORDINGS, ROOT, SHARED, estimate, needs_shared, recording
from surveys import survey

from pdr_ros.io import read_recording, write_magnetic_map, write_result
from pdr_ros.io.buildings import read_plan_or_building
from pdr_ros.records import Plans, Positions, Recording, to_ns

# The suite behind each row of ours, in the page's order, and behind each figure of a published one.
OURS = {
    'Foot': 'foot_walk foot_loop foot_level foot_level:unlevelled foot_strides foot_distance '
    'foot_run foot_odd foot_stairs foot_sigma',
    'Foot, cheap sensors': 'rough_loop rough_long rough_gaps rough_start',
    'Phone': 'phone_steps phone_false_steps phone_distance phone_track phone_shape phone_attitude '
    'baro_height phone_sigma',
    'Waist': 'waist_steps waist_distance',
    'Worn': 'worn_office worn_loose worn_direction worn_room worn_trunk worn_upright worn_sigma',
    'Head': 'head_walk head_run head_distance',
    'The pose now': 'now_foot now_body now_yaw',
    'GNSS': 'gnss_outage gnss_long_outage gnss_indoor gnss_coarse gnss_sigma',
    'Wrong steps': 'aided_fine aided_sparse aided_outside aided_rtk rig_outside',
    'Indoors': 'indoor_plan indoor_wifi indoor_both indoor_pose indoor_sigma',
    'Loops': 'slam_live slam_smooth slam_room slam_no_loop',
    'Floors': 'floors_track floors_plan',
    'Magnetic maps': 'survey_found survey_false',
    'Kinds of motion': 'motion_walk motion_run motion_in_place motion_idle',
    'Foot or shank': 'gait_found gait_timing gait_delay gait_cycle gait_patients',
    'Lower back': 'gait_waist_found gait_waist_timing gait_waist_side',
}
PUBLISHED = {
    'foot_marking_time': 'foot_strides foot_distance foot_walk',
    'foot_dual_zupt': 'foot_strides foot_distance foot_walk',
    'foot_hmm': 'foot_strides foot_distance foot_walk',
    'handheld_marg': 'phone_steps phone_distance phone_track phone_attitude',
    'waist_gps': 'waist_steps waist_distance gnss_outage',
}
MAPS = tempfile.TemporaryDirectory()
RESULTS = tempfile.TemporaryDirectory()
VARIANTS = {'': {}, 'unlevelled': {'inertial.level_tolerance_m': 0.0}}


@cache
def metas():
    """Return what is known of each recording, those in `rigs/` and `gait/` included."""
    paths = sorted([*RECORDINGS.glob('*/meta.json'), *RECORDINGS.glob('*/*/meta.json')])
    return {str(p.parent.relative_to(RECORDINGS)): json.loads(p.read_bytes()) for p in paths}


def rows_under(header, name='accuracy.md'):
    page = (ROOT / 'docs' / name).read_text(encoding='utf-8')
    lines = page[page.index(header) :].split('\n\n')[0].splitlines()[2:]
    return [[cell.strip() for cell in line.split('|')[1:-1]] for line in lines]


def stated_figures():
    """Yield preset, suite and figure. A figure without a suite is an error."""
    groups = {}
    header = '| Figure | Cases | Ours |'
    for label, _, ours, *_ in rows_under(header) + rows_under(header, 'gait.md'):
        if label.startswith('**'):
            figures = groups.setdefault(label.split('**')[1], [])
        else:
            figures.append(re.match(r'-?[\d.]+', ours.replace('−', '-'))[0])
    for group, figures in groups.items():
        yield from (('', *pair) for pair in zip(OURS[group].split(), figures, strict=True))
    for name, *cells in rows_under('| Preset | Steps or strides |'):
        name, figures = name.strip('`'), re.findall(r'([\d.]+)(?: %| m\b|°)', ' '.join(cells))
        yield from ((name, *pair) for pair in zip(PUBLISHED[name].split(), figures, strict=True))


@cache
def tables(name, preset, variant, withheld, setup):
    """Return the track, the steps and the track now as in their files, and the gait's folder."""
    meta, streams = metas()[name], recording(name).streams()
    for a, b in withheld:
        for stream in {'gnss': ('fixes', 'velocities'), 'imu': ('imu',)}[setup.cut]:
            t_s = streams[stream].t_s
            streams[stream] = streams[stream][(t_s <= a + 1e-6) | (t_s >= b + 1e-6)]
    if setup.positions:
        streams['positions'] = positions(name, setup.positions)
    if setup.aid:
        streams['positions'] = simulated_positions(name, setup.aid)
    if setup.plan:
        streams['plans'] = Plans.of(
            read_plan_or_building(SHARED / 'plans' / f'{meta["plan"]}.yaml')
        )
    values = {'user.height_m': meta['height_m']} if meta.get('height_m') else {}
    if setup.plan and meta.get('turned'):
        values['map.north_known'] = False
    if 'fusion.method=none' in setup.flags:
        values['fusion.method'] = 'none'
    values['slam.enabled'] = '--slam' in setup.flags
    if setup.survey:
        values['slam.map_file'] = magnetic_map(meta['survey'], setup.survey)
    options = {'now': setup.now, 'smooth': '--smooth' in setup.flags}
    result = estimate(
        Recording(**streams), preset or meta['preset'], values | VARIANTS[variant], **options
    )
    steps = np.rec.fromarrays([result.steps.t_s, result.steps.length_m], names='t,length_m')
    now = track_table(result.odom_now, np.zeros((len(result.odom_now), 2)))
    folder = Path(tempfile.mkdtemp(dir=RESULTS.name))
    if any(suite.startswith(('gait_', 'motion_')) for suite in meta['suites']):
        write_result(result, folder)
    return track_table(result.track, result.geodetic), steps, now, folder


def magnetic_map(own, which):
    """Return the file of a walk's own survey, or of the next one."""
    names = sorted(path.name for path in (RECORDINGS / 'surveys').iterdir())
    return surveyed(names[(names.index(own) + (which != 'own')) % len(names)])


@cache
def surveyed(name):
    bench, walks = importlib.import_module('suites'), {}
    for path in sorted((RECORDINGS / 'surveys' / name).iterdir()):
        marks = bench.Recording(path).table('truth')
        walks[path.name], rows = read_recording(path), Positions.zeros(len(marks))
        place = marks['x'] + 1j * marks['y'] + bench.SURVEY_ORIGIN
        rows.t_ns, rows.h_acc[:], rows.position[:, :2] = (
            to_ns(marks['t']),
            2.0,
            np.c_[place.real, place.imag],
        )
        walks[path.name].positions = rows
    write_magnetic_map(
        survey(walks, {'map.north_known': name.startswith('mall')}).map,
        file := f'{MAPS.name}/{name}.npz',
    )
    return file


def positions(name, kind):
    """Return the Wi-Fi positions, or the surveyed start to within a metre, or its pose."""
    case = importlib.import_module('suites').Recording(RECORDINGS / name)
    table = case.table('wifi') if kind == 'wifi' else case.table('truth')[:1]
    rows = Positions.zeros(len(table))
    rows.t_ns = to_ns(table['t']) if kind == 'wifi' else recording(name).imu.t_ns[:1]
    rows.position[:, 0], rows.position[:, 1] = table['x'], table['y']
    rows.h_acc[:] = table['h_acc'] if kind == 'wifi' else 1.0
    if kind == 'pose':
        truth = case.table('truth')
        way = truth['x'] - truth['x'][0] + 1j * (truth['y'] - truth['y'][0])
        rows.position[:, 2], rows.v_acc[:] = truth['z'][0], 0.5
        rows.yaw[:], rows.yaw_acc[:] = np.angle(way[abs(way) > 2][0]), 0.15
    return rows


def simulated_positions(name, kind):
    """Return the truth with seeded noise, as the benchmark makes it."""
    aids, case = importlib.import_module('aids'), importlib.import_module('suites').Recording
    random = np.random.default_rng(zlib.crc32((RECORDINGS / name).name.encode()))
    t_s, x, y, h_acc = aids.positions(case(RECORDINGS / name), random, *aids.POSITIONS[kind]).T
    rows = Positions.zeros(len(t_s))
    rows.t_ns, rows.h_acc, rows.position[:, :2] = to_ns(t_s), h_acc, np.c_[x, y]
    return rows


def track_table(track, geodetic):
    spread = track.covariance[:, (0, 0, 1), (0, 1, 1)]
    columns = [
        track.t_s,
        *track.position.T,
        track.yaw,
        *spread.T,
        *track.orientation.T,
        *geodetic.T[:2],
    ]
    return np.rec.fromarrays(columns, names='t,x,y,z,yaw,var_x,cov_xy,var_y,qx,qy,qz,qw,lat,lon')


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize('preset, row, stated', list(stated_figures()))
def test_no_figure_is_worse_than_stated(monkeypatch, preset, row, stated):
    monkeypatch.syspath_prepend(SHARED / 'bench')
    bench, (title, _, variant) = importlib.import_module('suites'), row.partition(':')
    suite, errors = bench.SUITES[title], []
    for name in (name for name, meta in metas().items() if title in meta['suites']):
        case = bench.Recording(RECORDINGS / name)
        for withheld in suite.passes(case):
            made = tables(name, preset, variant, withheld, suite.setup)
            errors += suite.errors(bench.Run(case, withheld, *made))
    rounding = 0.5 * 10.0 ** -len(stated.partition('.')[2])
    most = float(stated) + max(0.1 * abs(float(stated)), rounding)
    assert suite.figure(errors) <= most
