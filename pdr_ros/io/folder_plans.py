"""Reads and writes the floor plans in a recording's folder.

`map.yaml` applies from the start of the recording, and `map@T.yaml` from the time T in seconds.
"""

from __future__ import annotations

import re
from decimal import Decimal
from pathlib import Path

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.maps import read_plan, write_plan
from pdr_ros.io.tables.text.csv_writer import seconds_text
from pdr_ros.records import SECOND_NS, Plans

# The pattern limits T to less than 5e9 s, so that it fits into 64 bits as nanoseconds.
PLAN_FILE_NAME = re.compile(r'map(?:@(-?\d{1,9}(?:\.\d+)?|[1-4]\d{9}(?:\.\d+)?))?\.yaml')


def plan_files(folder: Path) -> dict[str, str | None]:
    """Map the name of each plan file in a folder to the time in that name, or to None."""
    matches = (PLAN_FILE_NAME.fullmatch(path.name) for path in sorted(folder.glob('map*.yaml')))
    return {match.group(): match.group(1) for match in matches if match}


def read_plans(folder: Path, start_ns: int, warnings: list[str]) -> Plans:
    """Read a folder's plans, sorted by time.

    An invalid plan only adds to `warnings`, because the sensor data are useful without it.
    """
    plans = Plans.zeros()
    for name, seconds in plan_files(folder).items():
        path = folder / name
        t_ns = start_ns if seconds is None else max(start_ns, int(Decimal(seconds) * SECOND_NS))
        try:
            plans += Plans.of(read_plan(path), t_ns)
        except InputError as error:
            warnings.append(f'left out {name}{str(error).removeprefix(str(path))}')
    return plans[np.argsort(plans.t_ns, kind='stable')]


def write_plans(plans: Plans, folder: Path, start_ns: int) -> None:
    """Write the plan that applies at `start_ns`, and every later one."""
    for row in plans.since(start_ns).rows():
        time_suffix = f'@{seconds_text(row["t_ns"])}' if row['t_ns'] > start_ns else ''
        write_plan(row['plan'], folder / f'map{time_suffix}.yaml')
