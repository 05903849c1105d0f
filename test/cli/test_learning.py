"""What `pdr calibrate` and `pdr train` say, refuse and keep."""

import pytest
from helpers import pdr, preset, walk

from pdr_ros.io import write_recording
from pdr_ros.parameters import load_config
from pdr_ros.records import Recording
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.training.examples import Example

LINE = (Leg(stand_s=4), Leg(20), Leg(stand_s=2))


def save(folder, gap_s=(0, 0)):
    imu = walk(LINE, 'handheld', rate_hz=50, with_sensors=()).recording.imu
    t_s = imu.t_s - imu.t_s[0]
    write_recording(Recording(imu[(t_s <= gap_s[0]) | (t_s > gap_s[1])]), folder)
    (folder / 'meta.json').write_text('{"truth": {"distance_m": 15}}')
    (folder / 'position.csv').write_text('a,b\n1,2\n')
    return folder


@pytest.mark.parametrize(
    'command', [('calibrate', 'steps', '--distance', 15), ('train', 'cadence')]
)
@pytest.mark.parametrize(('gap_s', 'refused'), [((0.1, 0.7), False), ((7, 8), True)])
def test_warnings_are_told_and_lost_steps_refused(tmp_path, command, gap_s, refused):
    out = tmp_path / 'out'
    done = pdr(*command, save(tmp_path / 'in', gap_s), '--preset', 'handheld', '--out', out)
    assert done.stderr.count('position.csv: was left out') == 1
    assert ('gaps in the IMU lose' if refused else 'imu: 1 gaps') in done.stderr
    assert done.exit_code == refused and out.exists() != refused


def test_a_stretch_of_truth_with_a_gap_is_not_learned_from():
    made = walk(LINE, 'handheld', rate_hz=50, with_sensors=())
    imu, counts = made.recording.imu, []
    for kept in (imu, imu[:350] + imu[400:]):
        counts.append(
            len(Example('', Recording(kept), truth=made.truth).segments(preset('handheld')))
        )
    assert counts == [1, 0]


def test_calibrating_again_goes_by_the_stored_height(tmp_path):
    out = tmp_path / 'me.yaml'
    call = ('calibrate', 'steps', save(tmp_path / 'in'), '--distance', 15, '--out', out)
    assert pdr(*call, '--set', 'user.height_m=1.82').exit_code == 0
    first = load_config('handheld', [out]).user
    assert pdr(*call).exit_code == 0
    assert load_config('handheld', [out]).user == first and first.height_m == 1.82
