"""Good measurements win over wrong steps, and good steps over wrong measurements."""

import dataclasses

import numpy as np
import pytest
from helpers import estimate, needs_shared, plane, preset, recording, walk
from odometries import DATUM, RATE_HZ, compass, drive, fuse, gnss, mislead, nees, poses

from pdr_ros.core.health import Health
from pdr_ros.core.table import Table, column
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import position_at
from pdr_ros.fusion.output.now import GlobalNowStage
from pdr_ros.fusion.positioning import offset_from_keyframe
from pdr_ros.fusion.source import Source
from pdr_ros.fusion.sources.registry import SOURCES
from pdr_ros.fusion.stage import FusionStage
from pdr_ros.records import to_ns
from pdr_ros.tools.simulation.building import RING
from pdr_ros.tools.simulation.field import steel
from pdr_ros.tools.simulation.plan import Leg

CHI2_99 = 9.21


def named(node):
    return any('steps did not explain' in line for line in node.warnings)


@pytest.mark.parametrize('smooth', [False, True])
@pytest.mark.parametrize('factor', [0.0, 1j, -1.0], ids=['wheelchair', 'sideways', 'backwards'])
def test_the_track_follows_good_positions_through_50_m_of_wrong_steps(factor, smooth):
    random = np.random.default_rng(0)
    made = drive(random, 100)
    mislead(made, 30, 68, factor)
    seen = poses(random, made, np.arange(0.2, 99, 0.2), 0.15)
    track, node = fuse(made, positions=seen, smooth=smooth)
    errors = made.errors(track)[0]
    assert np.sqrt(np.mean(np.abs(errors) ** 2)) < 0.3 and np.abs(errors).max() < 3.0
    assert np.mean(nees(track, errors) > CHI2_99) < 0.04
    assert named(node) and len(node.warnings) == 1


def test_good_steps_carry_the_track_again_after_a_ride():
    random = np.random.default_rng(0)
    made = drive(random, 130)
    mislead(made, 30, 60, 0.0)
    track, _ = fuse(made, positions=poses(random, made, np.arange(0.5, 90), 0.2))
    assert abs(made.errors(track)[0][-1]) < 8 and np.trace(track.covariance[-1, :2, :2]) < 20**2


def car_ride(random):
    """Walk for 40 s, ride 1.5 km round a bend, and walk on."""
    made = drive(random, 220)
    mislead(made, 40, 160, 0.0)
    t_s = made.odom.t_s
    speed = np.interp(t_s, [45, 53, 145, 153], [0, 15, 15, 0])
    ridden = speed * np.exp(1j * np.interp(t_s, [90, 100], [0.0, 1.5])) / RATE_HZ
    made.place = np.where((t_s > 40) & (t_s < 160), ridden, np.diff(made.place, prepend=0)).cumsum()
    return made


@pytest.mark.parametrize('smooth', [False, True])
@pytest.mark.parametrize('seed', range(3))
def test_fixes_that_keep_moving_at_a_vehicles_speed_are_a_ride(seed, smooth):
    random = np.random.default_rng(seed)
    made = car_ride(random)
    satellites = gnss(random, made, np.arange(0.5, 219))
    track, node = fuse(made, DATUM, smooth=smooth, headings=compass(made), **satellites)
    errors = made.errors(track)[0]
    assert np.sqrt(np.mean(np.abs(errors) ** 2)) < (4 if smooth else 8)
    assert np.abs(errors[-300:]).max() < 6 and np.mean(nees(track, errors) > CHI2_99) < 0.08
    assert named(node) and 'gnss accuracy' not in node.health.notes


def test_the_twist_and_the_pose_now_include_a_ride():
    random = np.random.default_rng(0)
    made = car_ride(random)
    track, _ = fuse(made, DATUM, headings=compass(made), **gnss(random, made, np.arange(0.5, 219)))
    (now,) = GlobalNowStage(preset('handheld'), Health(), 1.0).process(made.odom, track)
    for rows in (track.between(*to_ns([65, 85])), now.between(*to_ns([65, 85]))):
        assert np.linalg.norm(rows.velocity, axis=1).mean() == pytest.approx(15, abs=1)
        assert np.abs(made.errors(rows)[0]).mean() < 6


@pytest.mark.parametrize('jump_m', [30, 100, 1000])
@pytest.mark.parametrize('seed', range(3))
def test_a_burst_of_fixes_that_jump_is_refused_and_widens_the_covariance(seed, jump_m):
    random = np.random.default_rng(seed)
    made = drive(random, 100)
    satellites = gnss(random, made, np.arange(0.5, 99))
    satellites['fixes'].lat[50:57] += jump_m / 111e3
    track, node = fuse(made, DATUM, headings=compass(made), **satellites)
    assert np.abs(made.errors(track)[0][200:]).max() < 8 and not named(node)
    before, during, after = (track.since(int(to_ns(t))).covariance[0, 1, 1] for t in (49, 57, 65))
    assert during > 10 * before and after < 3 * before


@pytest.mark.parametrize('sigma_m', [0.05, 0.3, 2.0])
@pytest.mark.parametrize('seed', range(3))
def test_good_steps_are_not_blamed(seed, sigma_m):
    random = np.random.default_rng(seed)
    made = drive(random, 120)
    assert not fuse(made, positions=poses(random, made, np.arange(0.2, 119, 0.4), sigma_m))[
        1
    ].warnings


@needs_shared
@pytest.mark.slow
def test_a_hand_held_rig_follows_its_rtk_fixes_and_the_receiver_is_not_blamed():
    result = estimate(recording('rigs/rtkx-yard-gnss'), 'handheld')
    assert any('steps did not explain' in line for line in result.warnings)
    assert 'gnss accuracy' not in result.notes
    assert np.mean(result.statuses.refusal != '') < 0.05


@pytest.mark.slow
@pytest.mark.parametrize('closes_loops', [False, True])
def test_smoothing_ten_laps_keeps_north(closes_loops):
    """The compass's corrections of the gyro's drift add up to some 60°, and are not undone."""
    route = Leg(stand_s=2), Leg(path=10 * RING), Leg(stand_s=2)
    made = walk(route, 'handheld', rate_hz=50, with_sensors=('mag',), anomaly=steel())
    track = estimate(made.recording, 'handheld', {'slam.enabled': closes_loops}, smooth=True).track
    truth = np.interp(track.t_ns, made.truth.t_ns, plane(made.truth))
    turn = np.angle(np.vdot(truth - truth.mean(), plane(track) - plane(track).mean()))
    assert abs(np.degrees(turn)) < 10


@dataclasses.dataclass(eq=False)
class Eastings(Table):
    x: np.ndarray = column()


def easting(x, rows):
    predicted, jacobian = position_at(x, rows['offset'], rows['elapsed_s'])
    return (predicted.real - rows['x'])[:, None] / 0.1, jacobian[:, :1] / 0.1


class EastingSource(Source):
    """A kind of source that the package lacks: it measures x alone."""

    streams = ('eastings',)
    factor = Factor(easting, measures_position=True, x=float, offset=complex, elapsed_s=float)

    def add_measurements(self, event):
        for row in event.of('eastings'):
            series = self.backend.series('eastings', self.factor)
            columns, _ = offset_from_keyframe(self.context, row['t_ns'])
            self.backend.measure(series, series.row(row['t_ns'], x=row['x'], **columns))


def test_a_new_kind_of_source_needs_only_its_own_class():
    random = np.random.default_rng(0)
    made = drive(random, 100)
    t_s = np.arange(1.0, 99.0, 0.5)
    stage = FusionStage(preset('handheld'), Health(), sources=(*SOURCES, EastingSource))
    track, *_ = stage.process(
        made.odom,
        positions=poses(random, made, np.array([0.1]), 0.1, yaw_sigma=0.05),
        eastings=Eastings(to_ns(t_s), made.place[made.rows(t_s)].real),
    )
    assert np.abs(made.errors(track)[0].real).max() < 0.5
