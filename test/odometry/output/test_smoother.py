"""How the published track follows a jump in the increments."""

import numpy as np
import pytest

from pdr_ros.odometry.output.moves import Moves
from pdr_ros.odometry.output.smoother import TrackSmoother
from pdr_ros.records import TICK_NS, TICK_S


def standing(count=2000):
    moves = Moves.zeros(count)
    moves.t_ns = np.arange(count) * TICK_NS
    moves.twist_rows[:] = 1
    return moves


@pytest.mark.parametrize('kind, speed_m_s', [('filter', 2.0), ('climb', 1.0)])
def test_a_correction_arrives_in_full_at_a_limited_speed(kind, speed_m_s):
    moves = standing()
    if kind == 'filter':
        moves.filter_correction[10] = 3.0, 4.0, 0.0
    else:
        moves.climb_correction[10] = 3 + 4j
    poses = TrackSmoother().smooth(moves)
    np.testing.assert_allclose(poses.position[-1], [3, 4, 0], atol=1e-9)
    np.testing.assert_allclose(poses.velocity.cumsum(axis=0) * TICK_S, poses.position, atol=1e-9)
    assert np.linalg.norm(poses.velocity, axis=1).max() == pytest.approx(speed_m_s)
    assert not poses.velocity[-100:].any()


def test_a_correction_of_the_path_waits_until_the_walker_moves():
    moves = standing()
    moves.path_correction[10] = 2j
    moves.displacement[500:, 0] = 0.01
    poses = TrackSmoother().smooth(moves)
    assert not poses.position[:500].any()
    assert poses.velocity[:, 1].max() == pytest.approx(0.3)
    np.testing.assert_allclose(poses.position[-1], [15, 2, 0])


def test_the_yaw_may_step_until_the_walker_moves_and_then_turns_at_a_limited_rate():
    moves = standing()
    moves.yaw[3:] = 2.0
    moves.displacement[5, 0] = 0.01
    moves.yaw[10:] = -2.0
    yaw = np.unwrap(TrackSmoother().smooth(moves).yaw)
    assert yaw[[3, -1]] == pytest.approx([2.0, 2 * np.pi - 2.0])
    assert np.diff(yaw[3:]).max() == pytest.approx(4.0 * TICK_S)
