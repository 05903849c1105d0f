"""Recordings whose sensors lie in several files or topics, and bags that are not whole."""

import functools
import operator
from datetime import datetime, timezone

import numpy as np
import pytest
from helpers import CORNER, ROOT, estimate, needs_shared, walk

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording, write_recording
from pdr_ros.io.bags.rosbag import _blank_message, fill_sensor
from pdr_ros.io.bags.unpacking import _codec
from pdr_ros.records import GRAVITY, Imu, Recording

MIDNIGHT_S = 1_700_006_400


@functools.cache
def clean():
    imu = walk(CORNER, 'handheld', rate_hz=100).recording.imu
    return Imu(imu.t_ns - imu.t_ns[0] + (MIDNIGHT_S - 5) * 10**9, imu.accel, imu.gyro)


@functools.cache
def distance_m():
    return pytest.approx(estimate(Recording(clean()), 'handheld').distance_m, rel=0.01)


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), '%.6f', ',', header=header, comments='')


@pytest.mark.parametrize('lost', [slice(1200, None), slice(900), slice(700, 1000)])
@pytest.mark.parametrize('files', [1, 2])
def test_a_gyro_that_is_absent_for_a_while_costs_no_steps(tmp_path, lost, files):
    imu = clean()[np.arange(len(clean()))]
    imu.gyro[lost] = np.nan
    has = ~np.isnan(imu.gyro[:, 0])
    if files == 1:
        write_recording(Recording(imu), tmp_path)
    else:
        save(tmp_path / 'accel.csv', 't,ax,ay,az', imu.t_s, imu.accel)
        save(tmp_path / 'gyro.csv', 't,gx,gy,gz', imu.t_s[has], imu.gyro[has])
    result = estimate(read_recording(tmp_path), 'handheld')
    assert result.distance_m == distance_m() and np.isfinite(result.odom.position).all()
    assert len(result.warnings) == 1 and 'accelerometer alone' in result.warnings[0]


@pytest.mark.parametrize(
    ('device', 'name', 'gravity_unit'),
    [('watch', 'WristMotion.csv', GRAVITY), ('headphone', 'Headphone.csv', 1)],
)
def test_sensor_loggers_devices_are_kept_apart(tmp_path, device, name, gravity_unit):
    imu, up = clean(), np.tile([0, 0, GRAVITY], (len(clean()), 1))
    times, start = (imu.t_ns, imu.t_s - imu.t_s[0]), 'time,seconds_elapsed,'
    (tmp_path / 'Metadata.csv').write_text('platform,standardisation\nios,false\n')
    for file, values in (('Accelerometer', 0 * up), ('Gravity', -up), ('Gyroscope', 0 * up)):
        save(tmp_path / f'{file}.csv', start + 'x,y,z', *times, values)
    names = ','.join(s + a for s in ('rotationRate', 'gravity', 'acceleration') for a in 'XYZ')
    linear = (up - imu.accel) / GRAVITY
    save(tmp_path / name, start + names, *times, imu.gyro, -up / gravity_unit, linear)
    phone = read_recording(tmp_path)
    assert np.allclose(phone.imu.accel, up) and name in phone.warnings[-1]
    worn = read_recording(tmp_path, ReadOptions(device=device))
    assert np.allclose(worn.imu.accel, imu.accel, atol=1e-4)
    assert estimate(worn, 'handheld').distance_m == distance_m()
    with pytest.raises(InputError, match=f'--device {device}'):
        read_recording(tmp_path, ReadOptions(device='ring'))


def gpx(times):
    point = '<trkpt lat="-48.5" lon="11.25"><ele>447</ele><time>{:%FT%T}Z</time></trkpt>'
    return f'<gpx><trk><trkseg>{"".join(map(point.format, times))}</trkseg></trk></gpx>'


def nmea(times, kinds):
    forms = {
        'GGA': 'GNGGA,{0:%H%M%S}.00,4830.000,S,01115.000,E,1,08,0.9,400,M,47,M,,',
        'RMC': 'GNRMC,{0:%H%M%S}.00,A,4830.000,S,01115.000,E,2,90,{0:%d%m%y},,,A',
    }
    bodies = [forms[kind].format(t) for t in times for kind in kinds]
    return ''.join(f'${b}*{functools.reduce(operator.xor, b.encode()):02X}\n' for b in bodies)


@pytest.mark.parametrize('kinds', [None, ['GGA'], ['GGA', 'RMC']])
def test_fixes_beside_the_imu_are_read_across_midnight(tmp_path, kinds):
    write_recording(Recording(clean()), tmp_path)
    seconds = list(range(MIDNIGHT_S - 5, MIDNIGHT_S + 5))
    times = [datetime.fromtimestamp(s, timezone.utc) for s in seconds]
    path = tmp_path / ('gps.txt' if kinds else 'track.gpx')
    path.write_text(nmea(times, kinds) if kinds else gpx(times))
    read = read_recording(tmp_path)
    assert read.fixes.t_s.tolist() == seconds and read.warnings == []
    assert np.allclose([read.fixes.lat, read.fixes.lon, read.fixes.alt], [[-48.5], [11.25], [447]])
    assert len(read.velocities) == (10 if kinds and 'RMC' in kinds else 0)


def test_what_is_left_out_is_named_and_nothing_else(tmp_path):
    write_recording(Recording(clean()), tmp_path)
    files = {
        'entities.gpx': '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>',
        'old.gpx': gpx([datetime(2001, 1, 1)]),
        'wifi.csv': 't,rssi\n1,-60\n',
        'truth.csv': 't,x,y,z\n1,0,0,0\n',
        'day.txt': 'It rained, so we\nwalked only 2 laps.\n',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    said = ' '.join(read_recording(tmp_path).warnings)
    assert [name for name in files if name in said] == list(files)[:3]


def bag(folder, kind, topics=('/imu',)):
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if kind == 'bag' else Stores.ROS2_HUMBLE)
    if kind == 'bag':
        writer, serialize = rosbag1.Writer(folder / 'walk.bag'), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin['MCAP' if kind == 'mcap' else 'SQLITE3']
        writer = rosbag2.Writer(folder / 'walk', version=8, storage_plugin=plugin)
        serialize = store.serialize_cdr
    name = 'sensor_msgs/msg/Imu'
    with writer:
        connections = [writer.add_connection(topic, name, typestore=store) for topic in topics]
        message = _blank_message(store, name)
        for row in clean().rows():
            fill_sensor(message, 'imu', row)
            for connection in connections:
                writer.write(connection, row['t_ns'], serialize(message, name))
    return next(folder.rglob(f'*.{kind}'))


@pytest.mark.slow
@pytest.mark.parametrize('kind', ['mcap', 'db3', 'bag'])
def test_a_bag_is_read_compressed_or_as_far_as_it_is_whole(tmp_path, kind):
    path = bag(tmp_path, kind)
    data, packed = path.read_bytes(), tmp_path / 'walk.zstd'
    packed.write_bytes(_codec('zstd').compress(data))
    assert estimate(read_recording(packed), 'handheld').distance_m == distance_m()
    packed.write_bytes(packed.read_bytes()[:-9000])
    path.write_bytes(data[: len(data) * 2 // 3])
    for cut in (path, packed, *([path.parent] if kind != 'bag' else [])):
        read = read_recording(cut)
        assert len(read.imu) > len(clean()) / 2 and 'cut short' in read.warnings[0]
        assert np.array_equal(read.imu.accel, clean().accel[: len(read.imu)])


def test_a_zstd_file_is_held_to_the_size_limit(tmp_path):
    (tmp_path / 'big.zstd').write_bytes(_codec('zstd').compress(bytes(65 << 20)))
    with pytest.raises(InputError, match='limit of 64 MB'):
        read_recording(tmp_path / 'big.zstd')


def test_split_topics_are_joined_and_an_unread_one_is_named(tmp_path):
    read = read_recording(bag(tmp_path, 'mcap', ('/imu/data_raw', '/imu/gyro', '/other')))
    assert estimate(read, 'handheld').distance_m == distance_m()
    assert read.warnings == ['/other: was left out; take it with --topic imu=/other']


@needs_shared
def test_real_files():
    files = ROOT.parent / 'shared/files'
    stops = read_recording(files / 'gyro-stops')
    result = estimate(stops, 'handheld')
    assert len(stops.imu) == 2975 and len(result.steps) == pytest.approx(93, abs=3)
    assert len(read_recording(files / 'gpx-beside').fixes) == 30
    assert len(read_recording(files / 'realsense-bag').imu) == pytest.approx(350, abs=1)
    assert 'cut short' in read_recording(files / 'bag-cut-short').warnings[0]
