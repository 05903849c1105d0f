"""Floor plans and positions: in map_server's files, plain recordings and bags."""

import gzip
import json
from dataclasses import replace

import numpy as np
import PIL
import pytest
import yaml
from click.testing import CliRunner
from PIL import Image

from pdr_ros.cli.run import run as run_command
from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_plan, read_recording, write_plan, write_recording
from pdr_ros.io.bags import rosbag
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import run
from pdr_ros.records import GRAVITY, FloorPlan, Imu, Plans, Positions, Recording, to_ns
from pdr_ros.tools.analysis.inspection import inspect_recording

KEYS = {
    'image': 'plan.png',
    'resolution': '5e-2',
    'origin': '[-1, 2.5, 0.5]',
    'negate': 0,
    'occupied_thresh': 0.65,
    'free_thresh': 0.196,
}
GREYS = np.array([[0, 89, 90, 205, 206, 255]], np.uint8)
NAN = np.nan
START_S = 1_700_000_000


def plan_file(folder, pixels=GREYS, **changes):
    keys = {key: value for key, value in (KEYS | changes).items() if value is not None}
    if pixels is not None:
        Image.fromarray(pixels).save(folder / keys.get('image', 'plan.png'))
    (folder / 'plan.yaml').write_text(''.join(f'{k}: {v}\n' for k, v in keys.items()))
    return folder / 'plan.yaml'


def colours(*pixels):
    return np.array([pixels], np.uint8)


def standing():
    t_ns = to_ns(np.arange(500) / 100) + START_S * 10**9
    noise = np.random.default_rng(0).normal(0, 0.003, (2, 500, 3))
    recording = Recording(Imu(t_ns, noise[0] + [0, 0, GRAVITY], noise[1]))
    recording.positions = Positions(
        t_ns[[100, 100, 300]],
        np.array([[30, 40, 0], [30.1, 40, 1.5], [30, 40.1, 0]]),
        *np.array([[0.5, NAN, 2], [NAN, 0.2, NAN], [NAN, -2.5, NAN], [NAN, 0.1, NAN]]),
    )
    first = FloorPlan(np.array([[0, 100, -1], [0, 0, 100]], np.int8), 0.05, (1.0, -2.0, 0.5))
    second = FloorPlan(np.array([[0, 37], [-1, 100]], np.int8), 0.1)
    recording.plans = Plans.of(first) + Plans.of(second, t_ns[255])
    return recording


@pytest.mark.parametrize(
    ('pixels', 'changes', 'cells'),
    [
        (GREYS, {}, [100, 100, -1, -1, 0, 0]),
        (GREYS, {'image': 'plan.pgm'}, [100, 100, -1, -1, 0, 0]),
        (GREYS, {'negate': 1}, [0, -1, -1, 100, 100, 100]),
        (GREYS, {'negate': 'true'}, [0, -1, -1, 100, 100, 100]),
        (GREYS, {'free_thresh': 0.25}, [100, 100, -1, 0, 0, 0]),
        (GREYS, {'mode': 'Scale'}, [100, 100, 99, 0, 0, 0]),
        (GREYS, {'mode': 'raw', 'negate': 1}, [0, 89, 90, -1, -1, -1]),
        (GREYS.astype(np.uint16) * 257, {}, [100, 100, -1, -1, 0, 0]),
        (GREYS > 100, {}, [100, 100, 100, 0, 0, 0]),
        (colours((0, 255, 0), (255, 0, 255), (255, 255, 150)), {}, [100, -1, 0]),
        (colours((0, 255), (0, 0), (205, 255), (255, 255)), {}, [100, -1, -1, 0]),
        (colours((0, 0, 0, 254), (128, 128, 128, 255)), {'mode': 'scale'}, [-1, 67]),
    ],
)
def test_shades_become_cells_as_in_map_server(tmp_path, pixels, changes, cells):
    assert read_plan(plan_file(tmp_path, pixels, **changes)).cells.tolist() == [cells]


@pytest.mark.parametrize(
    'image', [b'P2\n# a\n1 2\n15\n0\n15\n', b'P5 1 2 1000 \0\0\x03\xe8', b'P5 1 2 255 \0\xfe']
)
def test_the_bottom_row_of_any_pgm_lies_at_the_origin(tmp_path, image):
    (tmp_path / 'far').mkdir()
    (tmp_path / 'a.pgm').write_bytes(image)
    path = plan_file(tmp_path / 'far', None, image=tmp_path / 'a.pgm')
    if tuple(map(int, PIL.__version__.split('.')[:2])) < (9, 2) and b'255' not in image:
        with pytest.raises(InputError, match='PNG'):
            read_plan(path)
        return
    plan = read_plan(path)
    assert plan.cells.tolist() == [[0], [100]] and plan.cells.dtype == np.int8
    assert (plan.resolution_m, plan.origin) == (0.05, (-1, 2.5, 0.5))


@pytest.mark.parametrize(
    ('changes', 'image', 'cause'),
    [
        ({}, None, 'plan.png. is missing'),
        ({}, b'text', 'not a PGM'),
        ({}, b'P5 9 9 255 \0', 'cannot be read'),
        ({}, b'P5 9000 9000 255 ', '9000 by 9000, more than the limit'),
        ({}, b'P5 90000 90000 255 ', 'more than the limit'),
        ({'origin': '[1, 2'}, None, 'not valid YAML at line'),
        ({'origin': '[1, 2]'}, None, 'x, y, yaw'),
        ({'origin': '[1, .nan, 0]'}, None, 'where a number belongs'),
        ({'resolution': 0}, None, "'resolution' is 0"),
        ({'resolution': '0,05'}, None, "'0,05' where a number"),
        ({'negate': None}, None, "no 'negate'"),
        ({'mode': 'trinery'}, None, "did you mean 'trinary'"),
        ({'occupied_thresh': 65}, None, 'thresholds'),
    ],
)
def test_a_bad_plan_gets_one_line(tmp_path, changes, image, cause):
    if image:
        (tmp_path / 'plan.png').write_bytes(image)
    with pytest.raises(InputError, match=rf'\A[^\n]*plan.yaml: [^\n]*{cause}[^\n]*\Z'):
        read_plan(plan_file(tmp_path, None, **changes))


@pytest.mark.parametrize('to', ['csv', 'mcap'])
def test_positions_and_plans_survive_writing(tmp_path, to):
    given = standing()
    write_recording(given, tmp_path / 'walk', to=to)
    found = read_recording(tmp_path / 'walk')
    assert found.warnings == []
    assert found.positions.t_ns.tolist() == given.positions.t_ns.tolist()
    for name in ('position', 'h_acc', 'v_acc', 'yaw', 'yaw_acc'):
        np.testing.assert_allclose(getattr(found.positions, name), getattr(given.positions, name))
    assert found.plans.t_ns.tolist() == given.imu.t_ns[[0, 255]].tolist()
    for plan, true in zip(found.plans.plan, given.plans.plan):
        assert plan.cells.tolist() == true.cells.tolist()
        assert (plan.resolution_m, *plan.origin) == pytest.approx((true.resolution_m, *true.origin))
    shown = json.loads(json.dumps(inspect_recording(found)['sensors']))
    assert (shown['positions']['samples'], shown['plans']['width_cells']) == (3, 3)


def test_a_position_file_may_list_its_sources_in_turn(tmp_path):
    write_recording(Recording(standing().imu), tmp_path)
    rows = ['3,1,200,0.5,90', '1,2,300,0,', '3,3,400,,', '2,,500,1,']
    text = 't,X,y (cm),h_acc,yaw [deg]\n' + ''.join(f'{START_S // 10}{row}\n' for row in rows)
    (tmp_path / 'position.csv.gz').write_bytes(gzip.compress(text.encode()))
    found = read_recording(tmp_path)
    np.testing.assert_allclose(found.positions.position, [[2, 3, NAN], [1, 2, NAN], [3, 4, NAN]])
    np.testing.assert_allclose(found.positions.h_acc, [NAN, 0.5, NAN])
    assert found.positions.yaw[1] == pytest.approx(np.pi / 2)
    assert found.warnings == ['position.csv.gz: left out 1 rows without x or y']


@pytest.mark.parametrize('stamp, warns', [(0, False), (5, True)])
def test_a_start_point_stamped_0_is_not_on_another_clock(tmp_path, stamp, warns):
    write_recording(Recording(standing().imu), tmp_path)
    (tmp_path / 'position.csv').write_text(f't,x,y,h_acc\n{stamp},1,2,1\n')
    assert any('never overlap' in line for line in read_recording(tmp_path).warnings) == warns


def test_rare_positions_are_in_seconds_and_an_imu_may_be_called_position(tmp_path):
    imu = 't,ax,ay,az,x,y\n0,0,0,9.8,1,2\n0.01,0,0,9.8,1,2\n'
    (tmp_path / 'position.csv').write_text(imu)
    assert len(read_recording(tmp_path).imu) == 2
    (tmp_path / 'imu.csv').write_text(imu)
    (tmp_path / 'position.csv').write_text('t,x,y,h_acc\n0,1,2,1\n90,3,4,1\n')
    assert read_recording(tmp_path).positions.t_s.tolist() == [0, 90]


def test_a_repeated_or_broken_plan_in_a_bag_replaces_nothing(tmp_path):
    given = standing()
    first, t_ns = given.plans.plan[0], given.imu.t_ns
    given.plans = Plans(t_ns[[50, 100, 150]], np.array([first, first, FloorPlan(first.cells, 0)]))
    write_recording(given, tmp_path / 'walk', to='mcap')
    found = read_recording(tmp_path / 'walk')
    assert found.plans.t_ns.tolist() == [t_ns[0]]
    assert len(found.warnings) == 1 and "/map: left out a plan: 'resolution'" in found.warnings[0]


def test_a_bag_latches_its_plan_and_only_the_map_frame_is_read(tmp_path):
    write_recording(standing(), tmp_path / 'walk', to='mcap')
    about = yaml.safe_load((tmp_path / 'walk/metadata.yaml').read_text())
    topics = about['rosbag2_bagfile_information']['topics_with_message_count']
    offered = {t['topic_metadata']['name']: t['topic_metadata'] for t in topics}
    assert yaml.safe_load(offered['/map']['offered_qos_profiles'])[0]['durability'] == 1
    found = read_recording(tmp_path / 'walk', ReadOptions(topics={'map': ''}, map_frame='site'))
    assert not len(found.positions) and not len(found.plans)
    assert found.warnings == ["/position: left out messages in frame 'map', not 'site'"]


def test_another_topic_of_the_same_type_is_read_only_if_named(tmp_path, monkeypatch):
    renamed = rosbag.STREAMS['positions']._replace(topic='initialpose')
    monkeypatch.setitem(rosbag.STREAMS, 'positions', renamed)
    write_recording(standing(), tmp_path / 'walk', to='mcap')
    assert not len(read_recording(tmp_path / 'walk').positions)
    options = ReadOptions(topics={'position': 'initialpose'})
    assert len(read_recording(tmp_path / 'walk', options).positions) == 3


def test_the_command_reads_a_plan_and_the_function_says_that_it_does_not(tmp_path):
    recording = replace(standing(), plans=Plans.zeros())
    write_recording(recording, tmp_path / 'walk')
    write_plan(FloorPlan(np.zeros((60, 60), np.int8), 1.0), plan := tmp_path / 'plan.yaml')
    flags = ['--preset', 'handheld', '--map', str(plan), '--out', str(tmp_path / 'out')]
    assert CliRunner().invoke(run_command, [str(tmp_path / 'walk'), *flags]).exit_code == 0
    track = np.genfromtxt(tmp_path / 'out/walk/track.csv', delimiter=',', names=True)
    assert (track['x'][0], track['x'][-1], track['y'][-1]) == pytest.approx((0, 30, 40), abs=0.5)
    summary = json.loads((tmp_path / 'out/walk/summary.json').read_text())
    assert not any('map.file' in warning for warning in summary['warnings'])
    config = load_config('handheld', values={'map.file': str(plan)})
    assert any('map.file' in warning for warning in run(recording, config).warnings)
