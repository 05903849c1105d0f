"""More apps' headers, and what must not be misread or left out in silence. Nothing is estimated."""

import gzip

import numpy as np
import pytest
import yaml

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording, write_recording
from pdr_ros.io.bags.unpacking import _codec
from pdr_ros.records import GRAVITY, Imu, Recording

COUNT, START_S = 60, 1_700_000_000
PHASE = np.arange(COUNT)[:, None] / 5 + np.arange(3)
ACCEL, GYRO = np.sin(PHASE) + (0, 0, GRAVITY), np.cos(PHASE) / 2
IMU = 't,ax,ay,az,gx,gy,gz'
NUMBERED = {role: str(n) for n, role in enumerate(IMU.split(','), 1)}


def xyz(form):
    return ','.join(form.replace('#', axis).replace('@', axis.upper()) for axis in 'xyz')


def table(header, row, **columns):
    """Return a table whose rows are `row`, filled in with each sample at 50 Hz."""
    vectors = {'a': ACCEL, 'g': ACCEL / GRAVITY, 'mg': ACCEL / GRAVITY * 1e3, 'w': GYRO}
    vectors |= {'dps': np.degrees(GYRO), 'other': -ACCEL, 'ios': -ACCEL / GRAVITY}
    lines = [header] if header else []
    for n in range(COUNT):
        cells = {key: ','.join(f'{v:.6f}' for v in rows[n]) for key, rows in vectors.items()}
        cells |= {key: column(n) for key, column in columns.items()}
        times = {'t': n / 50, 'ms': START_S * 1000 + 20 * n, 's': n // 50, 'part': n % 50 * 20}
        lines.append(row.format(**cells, **times))
    return '\n'.join(lines) + '\n'


def read(folder, files, **options):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(folder, ReadOptions(**options))


def assert_is_the_imu(imu):
    np.testing.assert_allclose(np.diff(imu.t_ns), 20e6, atol=1e3)
    np.testing.assert_allclose(np.c_[imu.accel, imu.gyro], np.c_[ACCEL, GYRO], atol=1e-4)


PLAIN = {'imu.csv': table(IMU, '{ms}e-3,{a},{w}')}
SI = f'{xyz("acc_# (m/s^2)")},{xyz("gyro_# (rad/s)")}'
# The header, a row, and the other sensors that it holds.
APPS = {
    'WitMotion': (
        f'time,{xyz("Acc@(g)")},{xyz("As@(°/s)")},{xyz("Magnetic field @(ʯt)")}',
        '2024-3-14 9:5:{s}:{part},{g},{dps},30,0,-40',
        'mag',
    ),
    'wide brackets': (
        f'time,{xyz("acc_#(mg)")},{xyz("w#(deg/s)")},{xyz("H@(uT)")}'.translate(
            {40: 0xFF08, 41: 0xFF09}
        ),
        '{t},{mg},{dps},30,0,-40',
        'mag',
    ),
    'MetaWear': (
        f'epoc (ms),timestamp (+0100),elapsed (s),{SI}',
        '{ms},2024-03-14T09.05.0{s}.{part:03},{t},{a},{w}',
        '',
    ),
    'Polar': (f'Phone timestamp,sensor timestamp [ns],{SI}', '09:05:00,{ms}000000,{a},{w}', ''),
    'Xsens': (
        f'// MT Manager\nSampleTimeFine,{xyz("AccHR_@")},{xyz("Acc_@")},{xyz("Gyr_@")}',
        '{tick},{other},{a},{w}',
        '',
    ),
    'Shimmer': (f'time,{SI},S_Pressure_BMP280_CAL (kPa)', '{t},{a},{w},98', 'baro'),
    'temperature T': (f'TimeUS,{SI},T,P [mB]', '{ms}000,{a},{w},40,980', 'baro'),
    'browser': (
        f'time,{xyz("acceleration.#")},{xyz("accelerationIncludingGravity.#")},{xyz("w# (rad/s)")}',
        '{t},0,0,0,{a},{w}',
        '',
    ),
    'AndroSensor': (
        f'{SI},ATMOSPHERIC PRESSURE (hPa),LOCATION Latitude : ,LOCATION Longitude : ,'
        'LOCATION Altitude ( m),LOCATION Altitude-atmospheric pressure ( m),'
        'Time since start in ms ,YYYY-MO-DD HH-MI-SS_SSS',
        '{a},{w},980,47.5,-8.25,400,270,{ms},2024-03-14 09:05:0{s}:{part:03}',
        'baro fixes',
    ),
    'OpenLog Artemis': (
        'rtcDate,rtcTime,aX,aY,aZ,gX,gY,gZ,gps_Time,gps_Lat,gps_Long,gps_Alt,',
        '03/14/2024,09:05:0{s}.{part:03},{mg},{dps},08:05:0{s}.000,475000000,-82500000,400000,',
        'fixes',
    ),
    'GnssLogger': (
        f'# UncalAccel,utcTimeMillis,elapsedRealtimeNanos,{xyz("UncalAccel@Mps2")}\n#\n'
        f'# Accel,utcTimeMillis,elapsedRealtimeNanos,{xyz("Accel@Mps2")}\n#\n'
        f'# UncalGyro,utcTimeMillis,elapsedRealtimeNanos,{xyz("UncalGyro@RadPerSec")}\n#\n'
        '# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,UnixTimeMillis\n'
        f'Fix,NLP,1,1,1,{START_S}000\nFix,GPS,47.5,-8.25,400,{START_S}000',
        'UncalAccel,{ms},1,{other}\nAccel,{ms},1,{a}\nUncalGyro,{ms},1,{w}',
        'fixes',
    ),
    'feet and radians': (
        f'time,{SI},lat (rad),lon (°W),altitude (ft),time_ns',
        '{t},{a},{w},0.8290313947,8.25,1312.336,{ms}000000',
        'fixes',
    ),
}


@pytest.mark.parametrize('app', APPS)
def test_an_apps_log_reads_with_no_flag(tmp_path, app):
    header, row, others = APPS[app]
    found = read(tmp_path, {'log.txt': table(header, row, tick=lambda n: 200 * n)})
    assert_is_the_imu(found.imu)
    assert [key for key, rows in found.streams().items() if len(rows)] == ['imu', *others.split()]
    assert np.allclose(found.mag.field * 1e6, (30, 0, -40))
    assert np.allclose(found.baro.pressure_pa, 98_000)
    assert not [line for line in found.warnings if 'took gyro' in line]
    assert len(found.fixes) <= 1  # however often it was written
    assert np.allclose(np.c_[found.fixes.lat, found.fixes.lon, found.fixes.alt], (47.5, -8.25, 400))


def test_ios_under_other_names_is_read_as_written_until_a_flag_turns_it(tmp_path):
    files = {'log.csv': table(f'time,{xyz("acc_# (g)")},{xyz("w# (rad/s)")}', '{t},{ios},{w}')}
    found = read(tmp_path, files)
    assert np.allclose(found.imu.accel, -ACCEL, atol=1e-4) and not found.warnings
    assert_is_the_imu(read(tmp_path, files, units={'accel': '-g'}).imu)


@pytest.mark.parametrize(
    'header, rows, longitudes, said',
    [
        ('lat,NS,lon,EW', ['33,N,70,', '33,N,70,W'], [-70, -70], ''),
        ('lat,a,lon,b', [',,,', '33,N,70,W'], [-70], ''),
        ('lat,lon', ['33N,70W', '33N,70'], [-70, -70], ''),
        ('lat,NS,lon,EW', ['33,N,1,E', '33,N,1,', '33,N,1,W'], [1, -1], 'left out 1 fixes'),
        ('lat,NS,lon,EW', ['33,N,70,', '33,N,70,'], [], 'lon has no E or W'),
        ('lat,NS,lon', ['33,N,70', '33,N,70'], [], 'lon has no E or W'),
        ('lat,lon', ['33,70W', '33,70W'], [], 'lat has no N or S'),
        ('lat,NS,lon', ['33,N,-70', '33,N,-70'], [-70, -70], ''),
        ('lat,lon,vel_ew', ['33,70,', '33,70,1'], [70, 70], ''),
        ('lat,lon', ['3300,7000', '3300,7000'], [70, 70], 'north and east'),
        ('lat,lon', ['330000000,700000000'] * 2, [7e8, 7e8], 'too large for degrees'),
    ],
)
def test_a_missing_hemisphere_is_not_north_or_east(tmp_path, header, rows, longitudes, said):
    body = ''.join(f'{START_S + n},{row},5,1\n' for n, row in enumerate(rows))
    found = read(tmp_path, {**PLAIN, 'gnss.csv': f't,{header},h_acc,v_acc\n{body}'})
    assert found.fixes.lon[np.isfinite(found.fixes.lat + found.fixes.lon)].tolist() == longitudes
    assert said in ' '.join(found.warnings) and bool(said) == bool(found.warnings)


@pytest.mark.parametrize(
    'content',
    [
        table('', '{t},{a},{w},1\n{t},{other},{w},2'),
        table('', '{t},{a},{w},1.000\n{t},{other},{w},2.000'),
        table('', '{t},{a},{w},1') + table('', '{t},{other},{w},2'),
        table(IMU + ',Messpunkt', '{t},{a},{w},1\n{t},{other},{w},2'),
    ],
    ids=['in turns', 'with decimals', 'one after the other', 'under any name'],
)
def test_devices_that_only_a_number_tells_apart_are_not_merged(tmp_path, content):
    options = {'columns': NUMBERED, 'units': {'accel': 'm/s^2', 'gyro': 'rad/s'}}
    with pytest.raises(InputError, match=r'2 devices.*--device'):
        read(tmp_path, {'log.csv': content}, **options)
    assert_is_the_imu(read(tmp_path, {}, device='1', **options).imu)


@pytest.mark.parametrize(
    'flag', [lambda n: n % 2, lambda n: n % 4, lambda n: n // 20, lambda n: int(ACCEL[n, 0] > 0)]
)
def test_a_flag_or_a_short_counter_is_no_device(tmp_path, flag):
    files = {'log.csv': table('', '{t},{a},{w},{flag}', flag=flag)}
    assert_is_the_imu(read(tmp_path, files, columns=NUMBERED).imu)


def test_subfolders_with_data_are_named_and_no_others(tmp_path):
    files = {
        'left/raw/imu.csv': PLAIN['imu.csv'],
        'bag/walk.mcap': 'x',
        'out/walk/track.csv': 't,x,y\n1,2,3\n',
        'meta/device.csv': 'a,b\n1,2\n',
        'photos/door.jpg': 'x',
        'sheet.ods': 'x',
    }
    with pytest.raises(InputError, match=r'holds no recording.*bag/, left/, sheet\.ods, name one'):
        read(tmp_path, files)
    said = read(tmp_path, PLAIN).warnings
    assert said == ['left out bag/, left/, sheet.ods, from which no sensor was taken']


def test_a_gyro_whose_axes_are_unclear_is_named(tmp_path):
    header = 't,ax,ay,az,rotationRate.alpha,rotationRate.beta,rotationRate.gamma'
    (said,) = read(tmp_path, {'log.csv': table(header, '{t},{a},{w}')}).warnings
    assert 'left out rotationRate.alpha' in said and '--column gx=' in said


def test_echoed_fixes_and_pressure_are_read_beside_the_imu(tmp_path):
    stamp, nine = '170000000{s},{part}000000', ','.join(['0.0'] * 9)
    fix = stamp + ',gps,{status},1,47.5,-8.25,400.0,8.0,0.0,0.0,0.0,8.0,0.0,0.0,0.0,9.0,2'
    files = {
        'a.csv': table('', f'{stamp},imu,0.0,0.0,0.0,1.0,{nine},{{w}},{nine},{{a}},{nine}'),
        'b.csv': table('', fix, status=lambda n: -1 if n < 10 else 0),
        'c.csv': table('', stamp + ',,98000.5,0.0'),
        'd.csv': table('', stamp + ',imu,21.5,0.0'),
    }
    found = read(tmp_path, files)
    assert_is_the_imu(found.imu)
    assert found.baro.pressure_pa.tolist() == [98000.5] * COUNT
    fixes = found.fixes
    assert np.array_equal(fixes.t_ns, found.imu.t_ns) and np.isnan(fixes.lat[:10]).all()
    rows = np.c_[fixes.lat, fixes.lon, fixes.alt, fixes.h_acc, fixes.v_acc]
    assert np.allclose(rows[10:], (47.5, -8.25, 400, 4, 3))
    assert found.warnings == ['d.csv: was left out, as it has no header']


def test_gzipped_gpx_is_read_within_the_limit(tmp_path, monkeypatch):
    point = '<trkpt lat="47.5" lon="-8.25"><time>2023-11-14T22:13:21Z</time></trkpt>'
    packed = gzip.compress(f'<gpx>{point}{" " * 100_000}</gpx>'.encode())
    found = read(tmp_path, {**PLAIN, 'walk.gpx.gz': packed})
    assert found.fixes.lon.tolist() == [-8.25] and not found.warnings
    monkeypatch.setattr('pdr_ros.io.limits.MAX_UNPACKED_BYTES', 20_000)
    assert 'limit' in read(tmp_path, {}).warnings[0]


@pytest.mark.parametrize('mode', ['file', 'message'])
def test_a_compressed_bag_folder_is_read_within_the_limit(tmp_path, monkeypatch, mode):
    from rosbags.rosbag2 import Writer

    compress, write = _codec('zstd').compress, Writer.write
    if mode == 'message':
        monkeypatch.setattr(Writer, 'write', lambda *a: write(*a[:-1], compress(bytes(a[-1]))))
    write_recording(Recording(Imu(np.arange(COUNT) * 20_000_000, ACCEL, GYRO)), tmp_path, to='mcap')
    metadata = yaml.safe_load((tmp_path / 'metadata.yaml').read_text())
    about = metadata['rosbag2_bagfile_information']
    about |= {'compression_format': 'zstd', 'compression_mode': mode.upper()}
    if mode == 'file':
        part = next(tmp_path.glob('*.mcap'))
        part.with_suffix('.mcap.zstd').write_bytes(compress(part.read_bytes()))
        part.unlink()
        about['relative_file_paths'] = [part.name + '.zstd']
    assert_is_the_imu(read(tmp_path, {'metadata.yaml': yaml.safe_dump(metadata)}).imu)
    monkeypatch.setattr('pdr_ros.io.limits.MAX_UNPACKED_BYTES', 10_000)
    with pytest.raises(InputError, match='unpacks to more than the limit'):
        read_recording(tmp_path)
