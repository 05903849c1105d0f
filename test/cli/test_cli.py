"""The `pdr` command."""

import json
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import ROOT, pdr, slow

from pdr_ros.cli import simulate, train
from pdr_ros.tools.simulation.plan import ROUTES
from pdr_ros.tools.simulation.walk import MOUNTS
from pdr_ros.tools.training.recipes import RECIPES


@pytest.fixture(scope='module')
def walks(tmp_path_factory):
    folder = tmp_path_factory.mktemp('walks')
    pdr('simulate', '--out', folder / 'foot', '--rate', 100)
    pdr(
        'simulate',
        '--out',
        folder / 'phone',
        '--mount',
        'handheld',
        '--route',
        'town',
        '--gnss',
        '--rate',
        50,
    )
    return folder


def table(path):
    return np.genfromtxt(path, delimiter=',', names=True, dtype=None, encoding='utf-8')


def test_run_recognises_the_mount_and_writes_the_documented_files(walks, tmp_path):
    done = pdr('run', walks / 'foot', walks / 'phone', '--out', tmp_path, '--jobs', 2)
    assert done.exit_code == 0
    assert re.findall("chose preset '(.*?)'", done.stdout) == ['foot', 'handheld']
    track, steps = table(tmp_path / 'foot/track.csv'), table(tmp_path / 'foot/steps.csv')
    assert ','.join(track.dtype.names) == 't,x,y,z,yaw,var_x,cov_xy,var_y,var_z,qx,qy,qz,qw,lat,lon'
    assert ','.join(steps.dtype.names) == 't,length_m,dx,dy,dz,yaw,motion'
    summary = json.loads((tmp_path / 'foot/summary.json').read_text())
    assert (summary['format_version'], summary['steps'], summary['warnings']) == (1, 28, [])
    assert summary['distance_m'] == pytest.approx(steps['length_m'].sum(), abs=1e-3)
    assert summary['parameters']['gait.method'] == 'local_minimum'
    assert np.loadtxt(tmp_path / 'foot/track.tum').shape == (len(track), 8)
    assert sorted(os.listdir(tmp_path / 'foot')) == [
        '.pdr-written.json',
        'gait_events.csv',
        'phases.csv',
        'steps.csv',
        'strides.csv',
        'summary.json',
        'track.csv',
        'track.tum',
    ]


def test_a_global_track_is_written_for_maps(walks, tmp_path):
    pdr('run', walks / 'phone', '--out', tmp_path)
    track = np.genfromtxt(tmp_path / 'phone/track.csv', delimiter=',', names=True)
    assert np.isnan(track['lat'][0]) and track['lat'][-1] == pytest.approx(47.001, abs=2e-4)
    point = ElementTree.parse(tmp_path / 'phone/track.gpx').findall('.//{*}trkpt')[-1]
    line = json.loads((tmp_path / 'phone/track.geojson').read_text())['features'][0]['geometry']
    assert [float(point.get('lon')), float(point.get('lat'))] == line['coordinates'][-1][:2]
    assert line['coordinates'][-1][1] == track['lat'][-1]


def test_a_bag_gives_the_result_of_its_source(walks, tmp_path):
    assert pdr('convert', walks / 'foot', '--out', tmp_path / 'bag', '--to', 'mcap').exit_code == 0
    pdr('run', walks / 'foot', tmp_path / 'bag', '--out', tmp_path / 'out')
    assert (tmp_path / 'out/bag/track.csv').read_text() == (
        tmp_path / 'out/foot/track.csv'
    ).read_text()


def test_one_bad_recording_does_not_stop_the_others_or_spoil_old_results(walks, tmp_path):
    (tmp_path / 'bad.csv').write_text('t,ax,ay,az\n0,1,2,x\n0.1,1,2,3\n')
    (tmp_path / 'out/bad').mkdir(parents=True)
    (tmp_path / 'out/bad/track.csv').write_text('old')
    done = pdr(
        'run', tmp_path / 'bad.csv', tmp_path / 'missing', walks / 'foot', '--out', tmp_path / 'out'
    )
    first, second = done.stderr.splitlines()
    assert done.exit_code == 1 and 'bad.csv: line 2' in first and 'missing: No such file' in second
    assert (tmp_path / 'out/bad/track.csv').read_text() == 'old'
    assert (tmp_path / 'out/foot/track.csv').exists()


def test_two_recordings_are_never_mixed(walks, tmp_path):
    assert pdr('convert', walks / 'phone', '--out', tmp_path).exit_code == 0
    before = (tmp_path / 'imu.csv').read_bytes()
    assert (
        'gnss.csv of another recording' in pdr('convert', walks / 'foot', '--out', tmp_path).stderr
    )
    assert (tmp_path / 'imu.csv').read_bytes() == before


def test_nothing_is_written_over_an_input(walks):
    before = sorted(os.listdir(walks / 'foot'))
    for call in (
        ('run', walks / 'foot', '--out', walks),
        ('convert', walks / 'foot/imu.csv', '--out', walks / 'foot'),
        ('calibrate', 'imu', walks / 'foot', '--out', walks / 'foot/imu.csv'),
    ):
        done = pdr(*call)
        assert done.exit_code == 1 and 'could overwrite' in done.stderr
    assert sorted(os.listdir(walks / 'foot')) == before


@pytest.mark.parametrize(
    'flags, hint',
    [
        (['--preset', 'handhold'], "did you mean 'handheld'"),
        (['--set', 'user.heigth_m=1.8'], "did you mean 'user.height_m'"),
        (['--set', 'user.height_m=180'], 'give 0.8 to 2.5'),
        (['--set', 'user.height_m'], 'KEY=VALUE'),
        (['--unit', 'gyro=rpm'], 'rad/s or deg/s'),
    ],
)
def test_a_wrong_call_has_status_2(walks, tmp_path, flags, hint):
    done = pdr('run', walks / 'foot', '--out', tmp_path / 'out', *flags)
    assert done.exit_code == 2 and hint in done.stderr and not (tmp_path / 'out').exists()


def test_eval_against_truth_and_withheld_fixes(walks):
    foot = json.loads(pdr('eval', walks / 'foot', '--json').stdout)
    assert foot['ate_m'] < 0.1 and foot['closure_m'] < 0.2 and foot['step_error_percent'] == 0
    stretched = json.loads(
        pdr('eval', walks / 'foot', '--json', '--distance', 2 * foot['distance_m']).stdout
    )
    assert stretched['distance_error_percent'] == pytest.approx(-50, abs=0.01)
    phone = json.loads(pdr('eval', walks / 'phone', '--json', '--outage', 40).stdout)
    assert phone['outages'] >= 3 and 0.3 < phone['outage_median_m'] < 8
    assert 'needs good GNSS' in pdr('eval', walks / 'foot', '--outage').stderr


def test_inspect(walks):
    found = json.loads(pdr('inspect', walks / 'phone', '--json').stdout)
    assert (found['preset'], found['warnings']) == ('handheld', [])
    assert [s['rate_hz'] for s in found['sensors'].values()] == [50, 50, 10, 1, 1]
    assert '5 Hz is too slow' in pdr('inspect', walks / 'foot', '--rate', 5).stdout


def test_the_report_stands_alone_and_keeps_text_as_text(walks, tmp_path):
    odd = tmp_path / '<img src=x onerror=alert(1)>$name'
    odd.symlink_to(walks / 'phone')
    assert pdr('run', odd, '--out', tmp_path / 'out', '--report', '--smooth').exit_code == 0
    page = (tmp_path / 'out' / odd.name / 'report.html').read_text()
    assert '&lt;img src=x onerror=alert(1)&gt;$name' in page and '<script' not in page
    assert [source[:18] for source in re.findall(r'<img[^>]* src="(.*?)"', page)] == [
        'data:image/svg+xml'
    ] * 5


def test_choices_match_what_exists():
    assert tuple(MOUNTS) == simulate.MOUNTS and tuple(ROUTES) == simulate.ROUTES
    assert tuple(RECIPES) == train.KINDS


def python(code):
    return subprocess.run(
        [sys.executable, '-c', code], cwd=ROOT, capture_output=True, text=True, timeout=120
    )


@pytest.mark.skipif(not shutil.which('pdr'), reason='the pdr command is not installed')
def test_the_installed_command_can_start_workers(tmp_path):
    command = ['pdr', 'run', 'one.csv', 'two.csv', '--out', 'out', '--jobs', '2']
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert [re.findall(r'\w+\.csv', line) for line in done.stderr.splitlines()] == [
        ['one.csv'],
        ['two.csv'],
    ]


def test_help_imports_nothing_heavy():
    done = python(
        'import sys, pdr_ros.cli.main; print({"numpy", "rclpy", "rich"} & set(sys.modules))'
    )
    assert done.stdout == 'set()\n'


@pytest.mark.slow
@pytest.mark.parametrize(
    'name',
    [
        'foot',
        'carried',
        *map(
            slow, ['foot_hmm', 'foot_marking_time', 'foot_dual_zupt', 'handheld_marg', 'waist_gps']
        ),
    ],
)
def test_the_same_source_runs_without_numba(tmp_path, name):
    mount = 'foot' if name.startswith('foot') else 'handheld'
    pdr('simulate', '--out', tmp_path / 'in', '--mount', mount, '--rate', 50)
    rows = (tmp_path / 'in/imu.csv').read_text().splitlines(True)
    (tmp_path / 'in/imu.csv').write_text(''.join(rows[:450]))
    call = ['run', str(tmp_path / 'in'), '--preset', name, '--set', 'hmm.learning_s=5', '--out']
    pdr(*call, tmp_path / 'fast')
    prelude = 'import sys; sys.modules["numba"] = None; from pdr_ros.cli.main import pdr'
    done = python(f'{prelude}; pdr({[*call, str(tmp_path / "plain")]})')
    assert done.returncode == 0 and done.stderr == ''
    fast, plain = (np.loadtxt(tmp_path / kind / 'in/track.tum') for kind in ('fast', 'plain'))
    np.testing.assert_allclose(plain, fast, atol=1e-4)
