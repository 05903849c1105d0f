"""What several test files share."""

import dataclasses
import inspect
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import strategies as st

from pdr_ros.cli.main import pdr as pdr_command
from pdr_ros.io import read_recording
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import run
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import Place
from pdr_ros.tools.simulation.walk import simulate

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / 'shared'
RECORDINGS = SHARED / 'recordings'
MOUNTS = {
    'foot': 'foot',
    'foot_hmm': 'foot',
    'foot_dual_zupt': 'foot',
    'foot_marking_time': 'foot',
    'handheld': 'handheld',
    'handheld_marg': 'handheld',
    'carried': 'pocket',
    'waist': 'waist',
    'head': 'head',
    'waist_gps': 'waist',
}
TRUE_NORTH = {'heading.declination_deg': Place().declination_deg}
ALL_SENSORS = ('mag', 'baro', 'gnss')
CORNER = (Leg(stand_s=2), Leg(16), Leg(4, turn_deg=90), Leg(12), Leg(stand_s=2.5))

needs_shared = pytest.mark.skipif(
    not RECORDINGS.is_dir(), reason='the real recordings are not in ../shared'
)
walk = cache(simulate)
preset = cache(load_config)
recording = cache(lambda name: read_recording(RECORDINGS / name))


def slow(*values):
    """A case that `make test` leaves to `make test-all`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def estimate(recording, name, values=None, **options):
    return run(recording, preset(name).updated(values or {}), **options)


def with_imu(recording, **columns):
    return dataclasses.replace(recording, imu=dataclasses.replace(recording.imu, **columns))


def until(recording, t_ns):
    cut = {name: rows[rows.t_ns <= t_ns] for name, rows in recording.streams().items()}
    return dataclasses.replace(recording, **cut)


def plane(rows):
    return rows.position[:, 0] + 1j * rows.position[:, 1]


def errors_m(track, truth):
    """Horizontal distance from the truth, without any alignment."""
    return np.abs(plane(track) - np.interp(track.t_s, truth.t_s, plane(truth)))


def degrees_between(a, b):
    return np.abs(np.degrees(np.angle(np.exp(1j * (np.asarray(a) - b)))))


def assert_same(a, b, tolerance=1e-9):
    assert len(a) == len(b)
    for name, values in vars(a).items():
        if values.dtype.kind == 'f':
            np.testing.assert_allclose(values, vars(b)[name], 0, tolerance, err_msg=name)
        else:
            np.testing.assert_array_equal(values, vars(b)[name], err_msg=name)


def assert_sound(track):
    """What every consumer of odometry relies on."""
    for name, values in vars(track).items():
        assert name == 'geodetic' or np.isfinite(values).all(), name
    assert np.array_equal(track.covariance, track.covariance.transpose(0, 2, 1))
    assert (np.linalg.eigvalsh(track.covariance) > 0).all()
    assert (track.yaw_variance > 0).all() and (track.velocity_variance > 0).all()


def pdr(*arguments):
    """Run the command line; an exception that would be a traceback fails the test."""
    older = 'mix_stderr' in inspect.signature(CliRunner).parameters
    runner = CliRunner(mix_stderr=False) if older else CliRunner()
    return runner.invoke(pdr_command, list(map(str, arguments)), catch_exceptions=False)


seeds = st.integers(0, 10**6).map(np.random.default_rng)


def jacobian(function, x, h=1e-6):
    return np.column_stack(
        [(np.asarray(function(x + d)) - function(x - d)) / (2 * h) for d in h * np.eye(len(x))]
    )


LINE = (Leg(stand_s=2), Leg(20), Leg(stand_s=2))


def yaw_errors(result, made):
    return degrees_between(
        result.steps.yaw, np.interp(result.steps.t_s - 0.3, made.truth.t_s, made.yaw)
    )


@cache
def metas():
    return {
        p.parent.name: json.loads(p.read_text(encoding='utf-8'))
        for p in sorted(RECORDINGS.glob('*/meta.json'))
    }
