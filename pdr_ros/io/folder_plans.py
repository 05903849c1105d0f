"""A plain recording's plans: `map.yaml` from the start, and `map@T.yaml` from T seconds on."""

from __future__ import annotations

import re
from decimal import Decimal
from pathlib import Path

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.maps import read_plan, write_plan
from pdr_ros.io.tables.text.csv_writer import seconds_text
from pdr_ros.records import SECOND_NS, Plans

NAME = re.compile(r'map(?:@(-?\d{1,9}(?:\.\d+)?|[1-4]\d{9}(?:\.\d+)?))?\.yaml')


def plan_files(folder: Path) -> dict[str, str | None]:
    """Return the name of each plan in a folder, with the time that the name gives."""
    found = (NAME.fullmatch(path.name) for path in sorted(folder.glob('map*.yaml')))
    return {name[0]: name[1] for name in found if name}


def read_plans(folder: Path, start_ns: int, warnings: list[str]) -> Plans:
    """Read a folder's plans. The sensors are of use without them, so a bad one is a warning."""
    plans = Plans.zeros()
    for name, seconds in plan_files(folder).items():
        t_ns = start_ns if seconds is None else max(start_ns, int(Decimal(seconds) * SECOND_NS))
        try:
            plans += Plans.of(read_plan(folder / name), t_ns)
        except InputError as fault:
            warnings.append(f'left out {name}{str(fault).removeprefix(str(folder / name))}')
    return plans[np.argsort(plans.t_ns, kind='stable')]


def write_plans(plans: Plans, folder: Path, start_ns: int) -> None:
    """Write each plan that is in force at the start or later."""
    for row in plans.since(start_ns).rows():
        stamp = f'@{seconds_text(row["t_ns"])}' if row['t_ns'] > start_ns else ''
        write_plan(row['plan'], folder / f'map{stamp}.yaml')
