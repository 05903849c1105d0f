"""Cuts a log of Google's GnssLogger into one table for each sensor."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from pdr_ros.io.tables.text.delimited import Sheet, first_lines, lines, split

# These are the prefixes of each sensor's rows, with the preferred one first.
KINDS = (
    ('Accel', 'UncalAccel'),
    ('Gyro', 'UncalGyro'),
    ('Mag', 'UncalMag'),
    ('Fix,GPS', 'Fix,FLP'),
)
MAX_KINDS = 20


def split_gnss_logger(path: Path, warnings: list[str]) -> list[Sheet]:
    """Return the tables, or [] for any other file. The log's comments hold the headers."""
    notes = [split(line[2:], ',') for _, line in first_lines(path) if line.startswith('# ')]
    headers = {names[0]: [name.strip() for name in names] for names in notes if names}
    if not any(headers.get(kind, [])[1:2] == ['utcTimeMillis'] for kind in KINDS[0]):
        return []
    first_rows: dict[str, list[str]] = {}
    counts: Counter[str] = Counter()
    for row in (split(line, ',') for line in lines(path)):
        kind = ','.join(row[: 2 if row[0] == 'Fix' else 1])
        if row[0] in headers and (kind in counts or len(counts) < MAX_KINDS):
            first_rows.setdefault(kind, row)
            counts[kind] += 1
    taken = [next((kind for kind in kinds if kind in counts), '') for kinds in KINDS]
    if others := [f'{kind[:40]} ({n})' for kind, n in counts.items() if kind not in taken]:
        warnings.append(f'{path.name}: left out the rows of {", ".join(others)}')
    return [
        Sheet(path, ',', '', headers[row[0]], [], row, 0, prefix=f'{kind},')
        for kind, row in first_rows.items()
        if kind in taken
    ]
