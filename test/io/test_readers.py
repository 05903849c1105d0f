"""Every shape of file that we read, as small files of our own."""

import gzip
import zipfile

import numpy as np
import pytest
from helpers import ALL_SENSORS, CORNER, assert_same, walk
from hypothesis import given, settings
from hypothesis import strategies as st

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording, write_recording

G, DEGREE = 9.80665, np.pi / 180
ACCEL, GYRO = (0.5, -1.25, 9.75), (0.125, 0.25, -0.5)
CLEAN = 't,ax,ay,az,gx,gy,gz\n' + ''.join(
    f'{n / 100:.2f},0.5,-1.25,9.75,0.125,0.25,-0.5\n' for n in range(30)
)


def table(header, *values, start=0.0, step=0.01, delimiter=',', count=30):
    times = [start + n * step for n in range(count)]
    return header + '\n' + ''.join(delimiter.join(map(str, (t, *values))) + '\n' for t in times)


def folder(tmp_path, files):
    for name, content in files.items():
        path = tmp_path / 'walk' / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / 'walk'


def read(tmp_path, content, **options):
    return read_recording(
        folder(tmp_path, {'log.csv': content}) / 'log.csv', ReadOptions(**options)
    )


def assert_reads(recording, count=30):
    assert len(recording.imu) == count
    np.testing.assert_allclose(recording.imu.accel, [ACCEL] * count, atol=1e-9)
    np.testing.assert_allclose(recording.imu.gyro, [GYRO] * count, atol=1e-9)
    np.testing.assert_allclose(np.diff(recording.imu.t_ns), 10**7, atol=300)


def with_times(format_time, name='t'):
    header, *rows = CLEAN.splitlines()
    return '\n'.join([name + header[1:], *(format_time(n) + row[4:] for n, row in enumerate(rows))])


SAVED = {
    'byte-order mark': CLEAN.encode('utf-8-sig'),
    'utf-16': CLEAN.encode('utf-16'),
    'utf-16 unmarked': CLEAN.encode('utf-16-le'),
    'code page': CLEAN.replace('ax,', 'ax (m/s²),').encode('cp1252'),
    'gzip': gzip.compress(CLEAN.encode()),
    'semicolons': CLEAN.replace(',', ';').replace('.', ','),
    'tabs': CLEAN.replace(',', '\t').replace('.', ','),
    'blanks': CLEAN.replace(',', '   '),
    'upper case': CLEAN.upper(),
    'spaces': CLEAN.replace(',', ' , '),
    'quotes': '"' + CLEAN.replace(',', '","').replace('\n', '"\n"')[:-1],
    'windows': CLEAN.replace('\n', '\r\n'),
    'old mac': CLEAN.replace('\n', '\r'),
    'empty rows': '\n' + CLEAN.replace('\n', '\n,,,,,,\n\n'),
    'title': 'My walk, day 2\nRecorded: 2026-01-02\n\n' + CLEAN,
    'extra column': CLEAN.replace('gz\n', 'gz,note\n').replace('-0.5\n', '-0.5,left foot\n'),
    'unnamed column': CLEAN.replace('t,ax', 't,,ax').replace(',0.5,-1.25', ',,0.5,-1.25'),
    'reordered': ''.join(','.join(row.split(',')[::-1]) + '\n' for row in CLEAN.splitlines()),
    'cut short': CLEAN + '0.30,0.5,-1',
    'cut in a number': CLEAN + '0.30,0.5,-1.25,9.75,0.125,0.25,5e',
    'iso dates': with_times(lambda n: f'2026-01-02T03:04:05.{n:02d}+01:00'),
    'epoch s': with_times(lambda n: f'1767323045.{n:02d}'),
    'epoch ms': with_times(lambda n: f'1767323045{n:02d}0', 'timestamp'),
    'epoch us': with_times(lambda n: f'1767323045{n:02d}0000', 'time'),
    'epoch ns': with_times(lambda n: f'1767323045{n:02d}0000000'),
}
IN_G, IN_DEGREES = [a / G for a in ACCEL], [w / DEGREE for w in GYRO]
XYZ = 'XYZ'
VENDORS = {
    'x-io': table(
        ','.join(
            [
                'Time (s)',
                *(f'Gyroscope {a} (deg/s)' for a in XYZ),
                *(f'Accelerometer {a} (g)' for a in XYZ),
            ]
        ),
        *IN_DEGREES,
        *IN_G,
    ),
    'euroc': table(
        ','.join(
            [
                '#timestamp [ns]',
                *(f'w_RS_S_{a} [rad s^-1]' for a in 'xyz'),
                *(f'a_RS_S_{a} [m s^-2]' for a in 'xyz'),
            ]
        ),
        *GYRO,
        *ACCEL,
        start=1403715273262142976,
        step=10**7,
    ),
    'xsens': table(
        '// Update Rate: 100.0Hz\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z',
        '',
        *ACCEL,
        *GYRO,
        start=7,
        step=1,
    ),
    'xsens dot': table(
        'sep=,\nDeviceTag:,left\n\nSampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z',
        *ACCEL,
        *IN_DEGREES,
        start=5,
        step=10**4,
    ),
    'shimmer': table(
        '"sep=,"\n'
        + ''.join(
            f'S_{name}_CAL,'
            for name in [
                'Timestamp_Unix',
                *(f'{s}_{a}' for s in ('Accel_LN', 'Accel_WR', 'Gyro') for a in XYZ),
            ]
        )
        + '\nms,'
        + 'm/(s^2),' * 6
        + 'deg/s,' * 3,
        *(1, 2, 3, *ACCEL, *IN_DEGREES, ''),
        start=1629403337780,
        step=10,
    ),
    'units in names': table(
        'time_ms,accX_g,accY_g,accZ_g,gyro_x_dps,gyro_y_dps,gyro_z_dps', *IN_G, *IN_DEGREES, step=10
    ),
}


@pytest.mark.parametrize('form', SAVED | VENDORS)
def test_a_table_as_people_save_it(tmp_path, form):
    recording = read(tmp_path, (SAVED | VENDORS)[form])
    assert_reads(recording)


def phyphox(ios):
    def sensor(name, unit, *values):
        columns = [f'"{a if ios else name + " " + a.lower()} ({unit})"' for a in XYZ]
        return table(','.join(['"Time (s)"', *columns]), *values)

    unknown = -1 if ios else 0
    location = (
        '"Time (s)","Latitude (°)","Longitude (°)","Height (m)","Velocity (m/s)",'
        '"Direction (°)","Horizontal Accuracy (m)"'
    )
    return {
        'Accelerometer.csv': sensor('Acceleration', 'm/s^2', *ACCEL),
        'Linear Accelerometer.csv': sensor('Linear Acceleration', 'm/s^2', 0, 0, 0),
        'Gyroscope.csv': sensor('Gyroscope', 'rad/s', *GYRO),
        'Magnetometer.csv': sensor('Magnetic field', 'µT', 10, 20, -40),
        'Barometer.csv': table(
            '"Time (s)","X (hPa)"' if ios else '"Time (s)","Pressure (hPa)"', 990.5
        ),
        'Location.csv': f'{location}\n0.0,47.1,8.2,0,{unknown},{unknown},5\n'
        '0.2,47.1,8.2,410,1.5,90,5\n',
    }


@pytest.mark.parametrize('ios', [False, True])
@pytest.mark.parametrize('zipped', [False, True])
def test_phyphox(tmp_path, ios, zipped):
    path = folder(tmp_path, phyphox(ios))
    if zipped:
        with zipfile.ZipFile(path := tmp_path / 'export', 'w') as archive:
            for name, text in phyphox(ios).items():
                archive.writestr(f'My walk/{name}', text)
    recording = read_recording(path)
    assert_reads(recording)
    np.testing.assert_allclose(recording.mag.field[0], [1e-5, 2e-5, -4e-5])
    assert recording.baro.pressure_pa[0] == 99050
    np.testing.assert_array_equal(recording.fixes.alt, [np.nan, 410])
    np.testing.assert_allclose(recording.velocities.velocity, [[1.5, 0]], atol=1e-12)


def test_phyphox_pauses_become_gaps(tmp_path):
    events = (
        '"event","experiment time","system time"\n"START",0,1000\n"PAUSE",0.105,'
        '1000.105\n"START",0.105,1005.105\n'
    )
    t_s = read_recording(folder(tmp_path, phyphox(True) | {'meta/time.csv': events})).imu.t_s
    assert t_s[[10, 11]] == pytest.approx([0.1, 5.11])


def sensor_logger(platform, standardised):
    def sensor(x, y, z):
        return table(
            'time,seconds_elapsed,z,y,x', 0, z, y, x, start=1766385789332409300, step=10**7
        )

    sign = -1 if platform == 'ios' and not standardised else 1
    files = {
        'Accelerometer.csv': sensor(sign * 0.5, sign * -1.25, 0),
        'Gravity.csv': sensor(0, 0, sign * 9.75),
        'AccelerometerUncalibrated.csv': sensor(0, 0, 1),
        'Gyroscope.csv': sensor(*GYRO),
        'Metadata.csv': f'version,platform,standardisation\n3,{platform},{standardised}\n',
    }
    return files | ({'TotalAcceleration.csv': sensor(*ACCEL)} if platform == 'android' else {})


@pytest.mark.parametrize('app', [('android', False), ('ios', False), ('ios', True)])
def test_sensor_logger(tmp_path, app):
    assert_reads(read_recording(folder(tmp_path, sensor_logger(*app))))


@pytest.mark.parametrize(
    'missing, cause',
    [('Gravity.csv', 'Gravity.csv is missing'), ('Metadata.csv', 'sign is unknown')],
)
def test_an_incomplete_sensor_logger_export_is_refused(tmp_path, missing, cause):
    files = {name: text for name, text in sensor_logger('ios', False).items() if name != missing}
    del files['AccelerometerUncalibrated.csv']  # which would stand in
    with pytest.raises(InputError, match=cause):
        read_recording(folder(tmp_path, files))


def test_flags_settle_what_the_file_does_not(tmp_path):
    bare = table('n,A,B,C,Gyro x,Gyro y,Gyro z', *IN_G, *GYRO, step=1)
    options = {}
    for cause, flags in [
        ('an accelerometer', {'columns': {'ax': 'A', 'ay': 'B', 'az': 'C'}}),
        ('--rate', {'rate_hz': 100}),
        ('--unit gyro=', {'units': {'gyro': 'rad/s'}}),
    ]:
        with pytest.raises(InputError, match=cause):
            read(tmp_path, bare, **options)
        options |= flags
    assert_reads(read(tmp_path, bare, **options))


@pytest.mark.parametrize(
    'content, cause',
    [
        ('', 'is empty'),
        ('t,ax,ay,az\n', 'no samples'),
        (bytes(range(256)) * 4, 'no recording'),
        (CLEAN.replace('0.10,0.5', '0.10,abc'), "line 12, column 'ax': 'abc' is not a number"),
        (CLEAN.replace('gz\n', 'gz,q0,q1\n'), 'line 2 has 7 cells, but the header has 9'),
        (CLEAN.replace('.', ','), 'cells, but the header has 7'),
        (CLEAN.replace(',', ';').replace('9.75', '9,75'), 'decimal commas and points'),
        (CLEAN.replace('az', 'temperature'), "no column for 'az'"),
        (
            CLEAN.replace('gz\n', 'gz,acc_x\n').replace('-0.5\n', '-0.5,1\n'),
            "both 'ax' and 'acc_x'",
        ),
        (CLEAN.replace('ax', 'ax (furlongs)'), "'furlongs'.*not a known unit"),
        (with_times(lambda n: f'31/02/2026 03:04:05.{n:02d}'), 'not a date like'),
        (table('Time (s),mx,my,mz', 1, 2, 3), 'only a magnetometer'),
        (table('SampleTimeFine,FreeAcc_X,FreeAcc_Y,FreeAcc_Z', 0, 0, 0), 'no gyro, and gravity'),
        ('t,ax\n' + '1' * 200_000, 'limit of 100000 characters'),
        (table('t' + ',c' * 2000, *[1] * 2000, count=3), 'limit of 1000 columns'),
        (gzip.compress(CLEAN.encode() + b'\n' * 70_000_000), 'limit of 64 MB'),
        (gzip.compress(CLEAN.encode())[:-20], 'ended before'),
        (b'#ROSBAG V2.0\nnonsense', 'not a readable bag'),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else '',
)
def test_refusals_name_file_and_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f'log.csv: .*{cause}'):
        read(tmp_path, content)


@pytest.mark.parametrize(
    'name, size, cause',
    [('../escape.csv', 1, 'points outside'), ('imu.csv', 70 << 20, 'limit of 64 MB')],
)
def test_an_archive_stays_in_bounds(tmp_path, name, size, cause):
    with zipfile.ZipFile(tmp_path / 'a.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, b'0' * size)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / 'a.zip')


@pytest.mark.parametrize('to', ['csv', 'mcap'])
def test_what_we_write_reads_back_the_same(tmp_path, to):
    recording = walk(CORNER, 'handheld', rate_hz=50, with_sensors=ALL_SENSORS).recording
    write_recording(recording, tmp_path / 'out', to=to)
    for name, rows in read_recording(tmp_path / 'out').streams().items():
        assert_same(rows, recording.streams()[name], 0 if name == 'imu' else 1e-8)


def write_bag(path, topics):
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    from pdr_ros.io.bags.rosbag import _blank_message, fill_sensor

    old = path.suffix == '.bag'
    store = get_typestore(Stores.ROS1_NOETIC if old else Stores.ROS2_HUMBLE)
    with rosbag1.Writer(path) if old else rosbag2.Writer(path, version=8) as writer:
        for topic, (stream, kind, row) in topics.items():
            connection = writer.add_connection(topic, kind, typestore=store)
            for n in range(1, 31):
                fill_sensor(
                    message := _blank_message(store, kind), stream, {'t_ns': n * 10**7, **row}
                )
                writer.write(
                    connection,
                    n * 10**7,
                    (store.serialize_ros1 if old else store.serialize_cdr)(message, kind),
                )


IMU = ('imu', 'sensor_msgs/msg/Imu', {'accel': ACCEL, 'gyro': GYRO})
BROKEN_MAG = ('mag', 'sensor_msgs/msg/MagneticField', {'field': [np.nan] * 3})


@pytest.mark.parametrize('name', ['ros1.bag', 'db3'])
def test_bag_topics_are_found_by_type(tmp_path, name):
    write_bag(tmp_path / name, {'/left': IMU, '/right': IMU, '/compass': BROKEN_MAG})
    with pytest.raises(InputError, match='/left and /right; choose with --topic imu='):
        read_recording(tmp_path / name)
    recording = read_recording(tmp_path / name, ReadOptions(topics={'imu': 'left'}))
    assert_reads(recording)
    assert recording.warnings == ['mag: dropped 30 samples that were NaN or infinite']


def test_a_bag_without_an_imu_lists_its_topics(tmp_path):
    write_bag(tmp_path / 'bag', {'/compass': BROKEN_MAG})
    with pytest.raises(InputError, match='no Imu topic.*/compass'):
        read_recording(tmp_path / 'bag')


@settings(max_examples=20 * settings.default.max_examples)
@given(
    st.sampled_from([CLEAN, *VENDORS.values()]),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=3)
            | st.sampled_from([b'"', b'\n', b',', b';', b'e999', b'nan', b':']),
        ),
        min_size=1,
        max_size=5,
    ),
)
def test_a_mangled_table_is_read_or_refused_in_one_line(tmp_path, text, edits):
    data = text.encode()
    for place, removed, inserted in edits:
        at = int(place**3 * len(data))
        data = data[:at] + inserted + data[at + removed :]
    try:
        assert len(read(tmp_path, data).imu)
    except InputError as fault:
        assert 'log.csv' in str(fault) and '\n' not in str(fault)
