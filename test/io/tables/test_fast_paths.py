"""The fast paths for reading and writing tables give exactly what the careful ones give."""

import random
from decimal import Decimal

import numpy as np
import pytest

from pdr_ros import io
from pdr_ros.errors import InputError
from pdr_ros.io.tables.meaning.devices import DeviceColumn
from pdr_ros.io.tables.text import clean_lines, csv_writer, decimals, delimited
from pdr_ros.io.tables.text.cells import NumberParser, TimeParser
from pdr_ros.records import Imu, Recording

NAMES = ['t', 'a', 'b', 'device']
ODD_CELLS = (
    *('', ' ', 'nan', '-NaN', 'inf', '-Infinity', '1e999', '1e-400', '-0', '+.5', '5.', ' 2.5 '),
    *('1_0', '0x10', '1,5', '"1.5"', '"1,2"', "'3", '−4.5', '١', '1\0', '1\x1c', '1d3', '1j'),
    *('#N/A', '#', 'n/a', '-', '.', 'x', '1 2', '12:00:01'),
)
ODD_LINES = ('', ' ', '# a note', '// 1,2,3,4', '1.5', '#1,2,3,4', '1,2,3,4,', '1,2,3,4,5')
FORMS = ('%.5f', '%.6f', '%.7f', '%.8f', '%.1f', '%.8g', '%r')


def random_table(rng):
    """Return a table's delimiter and its text, which may have a few faults."""
    delimiter, share = rng.choice(',,,;\t| '), rng.choice([0, 0, 0.005, 0.03])
    lines = [delimiter.join(NAMES)]
    for row in range(rng.randrange(1, 80)):
        cells = [f'{1_700_000_000 + row}.{rng.randrange(10**9):09d}']
        cells += [rng.choice(FORMS) % (rng.gauss(0, 1) * 10 ** rng.randint(-9, 9)) for _ in 'ab']
        cells += [rng.choice(['left', 'right', '7'])]
        lines.append(
            delimiter.join(rng.choice(ODD_CELLS) if rng.random() < share else c for c in cells)
        )
        if rng.random() < share:
            lines.append(rng.choice([*ODD_LINES, lines[0]]).replace(',', delimiter))
    text = rng.choice(['\n', '\r\n']).join([*lines, ''])
    return delimiter, text[: rng.choice([None, None, -1, -rng.randint(2, 30)])]


def outcome(sheet, devices):
    numbers, warnings = NumberParser(), []
    parsers = {2: numbers, 1: numbers, 0: TimeParser(numbers)}
    parsers |= {3: DeviceColumn('device', True)} if devices else {}
    try:
        columns = sheet.read(parsers, warnings)
    except InputError as fault:
        return str(fault), warnings
    return {i: (c.dtype, [*map(repr, c)]) for i, c in columns.items()}, warnings


@pytest.mark.parametrize('long', [False, True])
def test_clean_lines_are_read_as_by_the_careful_path(long, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, 'LONG_ROWS', 0 if long else 1000)
    path, rng, loaded = tmp_path / 'table.csv', random.Random(0), []

    def load_columns(*arguments):
        loaded.append(clean_lines.load_columns(*arguments))
        return loaded[-1]

    for _ in range(600):
        delimiter, text = random_table(rng)
        path.write_bytes(text.encode())
        sheet = delimited.Sheet(path, delimiter, '', NAMES, [], [], 1)
        monkeypatch.setattr(delimited, 'CHUNK_ROWS', rng.randint(1, 12))
        monkeypatch.setattr(delimited, 'load_columns', load_columns)
        with monkeypatch.context() as careful:
            careful.setattr(delimited, 'load_columns', lambda *_: None)
            careful.setattr(delimited, 'are_whole_rows', lambda *_: False)
            careful.setattr(delimited, 'read_decimals', lambda *_: None)
            expected = outcome(sheet, not long)
        assert outcome(sheet, not long) == expected, text
    assert sum(map(bool, loaded)) > len(loaded) / 2 or not clean_lines.HAS_FAST_LOADTXT


needs_decimals = pytest.mark.skipif(not decimals.IS_AVAILABLE, reason='it needs Numba, and 64 bits')


@needs_decimals
def test_decimals_are_rounded_as_python_does():
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 10, 50_000) * 10.0 ** rng.integers(-9, 14, 50_000)
    ties = (Decimal(v) + Decimal(np.spacing(v)) / 2 for v in rng.uniform(1, 8, 5000).tolist())
    cells = [*map(repr, values.tolist()), *(f'-{tie:.18f}' for tie in ties)]
    cells += ['-0.0', '5.', '007', '9007199254740993', '1700000000.123456789']
    found = decimals.read_decimals([f'{c},text,{c}\n' for c in cells], ',', 3, [0], [2])
    assert [*map(repr, found[0].tolist())] == [repr(float(cell)) for cell in cells]
    assert np.array_equal(found[2], np.array(cells, np.longdouble))


@needs_decimals
@pytest.mark.parametrize(
    'line', ['', '-', '.', '1e', '1e-', '1e-28', '1' * 20, '1 ', '1,"a,b"', '1,2,3']
)
def test_an_odd_decimal_is_left_to_the_other_paths(line):
    lines = ['1.5,a\n', line + ',a' * (',' not in line) + '\n']
    assert decimals.read_decimals(lines[:1], ',', 2, [0], [])[0] == 1.5
    assert decimals.read_decimals(lines, ',', 2, [0], []) is None


def random_values(rng, count):
    """Return ordinary numbers, ties and their neighbours, or extremes; a few are NaN."""
    ties = (rng.integers(-(10**6), 10**6, count) + 0.5) / 10.0 ** rng.choice([1, 5, 6, 7, 8])
    values = [
        rng.normal(size=count) * 10.0 ** rng.integers(-12, rng.integers(1, 13), count),
        ties,
        np.nextafter(ties, rng.choice([-np.inf, np.inf], count)),
        rng.integers(-999, 999, count) / 2.0 ** rng.integers(0, 10, count),
        rng.choice([0.0, -0.0, -1e-30, 9.999999999, -99.9999999999], count),
        rng.choice([1.0, np.inf, -np.inf, 1e308, 5e-324, 2.0**52], count),
    ][rng.integers(6)]
    return np.where(rng.random(count) < 0.1, np.nan, values)


def seconds(t_ns):
    text = f'{Decimal(t_ns).scaleb(-9):.9f}'.rstrip('0')
    return text + '0' * text.endswith('.')


@pytest.mark.parametrize('tum', [False, True])
def test_columns_are_written_as_python_formats_each_cell(tum, tmp_path, monkeypatch):
    path, rng = tmp_path / 'table.csv', np.random.default_rng(0)
    for _ in range(150):
        count = rng.integers(1, 30)
        monkeypatch.setattr(csv_writer, 'CHUNK_ROWS', int(rng.integers(1, 12)))
        t_ns = rng.integers(-(2**63), 2**63 - 1, count) // 10 ** rng.integers(0, 19, count)
        t_ns -= np.fmod(t_ns, 10 ** rng.integers(0, 11, count))
        columns = {form: (random_values(rng, count), form) for form in FORMS}
        csv_writer.write_csv(path, t_ns, columns, tum=tum)
        expected = [[seconds(stamp)] for stamp in t_ns.tolist()]
        for values, form in columns.values():
            for row, value in zip(expected, values.tolist()):
                row.append(form % value if tum or not np.isnan(value) else '')
        found = path.read_text().splitlines()[0 if tum else 1 :]
        assert [line.split(' ' if tum else ',') for line in found] == expected


def test_stamps_come_back_to_the_nanosecond(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, 'CHUNK_ROWS', 100)
    rng = np.random.default_rng(0)
    t_ns = 17 * 10**17 + np.cumsum(rng.integers(4 * 10**6, 6 * 10**6, 1000))
    imu = Imu(t_ns, rng.normal((0, 0, 9.8), size=(1000, 3)), rng.normal(size=(1000, 3)))
    io.write_recording(Recording(imu), tmp_path / 'walk')
    found = io.read_recording(tmp_path / 'walk').imu
    assert all(map(np.array_equal, vars(found).values(), vars(imu).values()))
