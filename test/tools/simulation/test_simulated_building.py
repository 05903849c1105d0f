"""The simulated building, and its positions."""

import numpy as np
import pytest
from helpers import assert_same, pdr, plane

from pdr_ros.fusion.plan.walls import FREE, Walls, kind_at, meets_wall
from pdr_ros.io import read_recording, read_truth
from pdr_ros.io.maps import read_plan
from pdr_ros.tools.simulation.building import TOUR, floor_plan
from pdr_ros.tools.simulation.plan import Person
from pdr_ros.tools.simulation.sensors import PositionErrors, read_positions
from pdr_ros.tools.simulation.walk import MOUNTS, simulate


@pytest.mark.parametrize(('seed', 'mount'), list(enumerate([*MOUNTS] * 2)))
def test_any_walker_keeps_clear_of_the_walls(seed, mount):
    yaw_deg = 50.0 * seed
    made = simulate(
        'building', mount, seed=seed, person=Person.random(seed), yaw_deg=yaw_deg, rate_hz=10
    )
    walls, path = Walls.of(floor_plan(yaw_deg)), plane(made.truth)[::4]
    assert all(kind_at(walls, place) == FREE for place in path)
    assert not any(meets_wall(walls, p, p + 0.3 * 1j**k) for p in path for k in range(4))
    assert abs(path[-1] - TOUR[-1] * np.exp(1j * np.radians(yaw_deg))) < 2
    assert meets_wall(walls, path[0], path[-1])


def errors_of(source):
    def standing(t):
        return np.zeros((len(t), 3)), None, None

    positions = read_positions(standing, np.arange(20_000.0), source, np.random.default_rng(0))
    return plane(positions), positions.h_acc[0]


def test_positions_have_the_errors_asked_for():
    error, claim = errors_of(PositionErrors(0.3, outliers=0.2))
    off = np.abs(error) > 3
    assert off.mean() == pytest.approx(0.2, abs=0.01)
    assert np.abs(error[off]).mean() == pytest.approx(6, abs=0.05)
    assert [error[~off].std(), claim] == pytest.approx([0.3 * 2**0.5] * 2, rel=0.02)
    error, claim = errors_of(PositionErrors(3, outliers=0, bias_sigma_m=4))
    assert [error.std(), claim] == pytest.approx([5 * 2**0.5] * 2, rel=0.05)
    assert np.mean(error[10:] * error[:-10].conj()).real == pytest.approx(32 / np.e, rel=0.15)


def test_positions_change_no_other_sensor():
    sensors = {'rate_hz': 20, 'with_sensors': ('mag', 'baro', 'gnss')}
    plain = simulate(**sensors).recording
    placed = simulate(**sensors, positions=PositionErrors(rate_hz=0.01)).recording
    assert (len(plain.positions), len(placed.positions)) == (0, 1)
    for name in ('imu', 'mag', 'baro', 'fixes'):
        assert_same(getattr(plain, name), getattr(placed, name), 0)


def test_the_command_writes_plan_and_positions(tmp_path):
    flags = '--route building --rate 20 --position-rate 2 --position-noise 0 --position-outliers 0'
    assert pdr('simulate', '--out', tmp_path, *flags.split()).exit_code == 0
    plan, positions = read_plan(tmp_path / 'map.yaml'), read_recording(tmp_path).positions
    np.testing.assert_array_equal(plan.cells, floor_plan().cells)
    assert plan.origin == pytest.approx(floor_plan().origin)
    np.testing.assert_allclose(plane(positions), plane(read_truth(tmp_path))[::10], atol=1e-3)
    assert pdr('simulate', '--out', tmp_path, '--position-rate', 'nan').exit_code == 2
