"""Building files: a list of floors, each with a name, an elevation and a plan."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from pdr_ros.errors import InputError, suggestion
from pdr_ros.io.limits import MAX_FLOORS
from pdr_ros.io.maps import check_plan, number_of, read_keys, read_plan
from pdr_ros.records import Building, Floor, FloorPlan

KEYS = ('name', 'elevation_m', 'map')
LEAST_STOREY_M, HIGHEST_M, LONGEST_NAME = 0.5, 1e4, 100


def read_plan_or_building(path: str | Path, start_floor: str = '') -> FloorPlan | Building:
    """Read what `map.file` names. Raise InputError if it is bad, or lacks the start's floor."""
    try:
        is_building = 'floors' in read_keys(Path(path).expanduser())
    except (InputError, OSError, RuntimeError):  # which the plan's reader puts into words
        is_building = False
    if not is_building:
        plan = read_plan(path)
        if start_floor:
            raise InputError(f"{path}: is one plan, so it lists no floor '{start_floor}'")
        return plan
    building = read_building(path)
    try:
        if start_floor:
            building.number_of(start_floor)
    except InputError as fault:
        raise InputError(f'{path}: {fault}') from None
    return building


def read_building(path: str | Path) -> Building:
    """Read the list of floors, and check their plans without loading them."""
    try:
        entries = read_keys(file := Path(path).expanduser()).get('floors')
        if not isinstance(entries, list) or not entries:
            raise InputError("'floors' must list at least one floor")
        if len(entries) > MAX_FLOORS:
            raise InputError(f'has {len(entries)} floors, more than the limit of {MAX_FLOORS}')
        floors = [_floor(entry, n, file.absolute().parent) for n, entry in enumerate(entries, 1)]
        names = [floor.name for floor in floors]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two floors have the name '{twice[0]}'")
        floors.sort(key=lambda floor: floor.elevation_m)
        for low, high in pairwise(floors):
            if high.elevation_m - low.elevation_m < LEAST_STOREY_M:
                raise InputError(f"floors '{low.name}' and '{high.name}' have the same elevation")
    except (InputError, OSError, RuntimeError) as fault:
        raise InputError(f'{path}: ' + str(fault).removeprefix(f'{path}: ')) from None
    return Building(tuple(floors))


def _floor(entry: Any, number: int, folder: Path) -> Floor:
    name = entry.get('name') if isinstance(entry, dict) else None
    if not (isinstance(name, str) and 0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(f"entry {number} of 'floors' needs a 'name' on one short line")
    try:
        for key in KEYS:
            if not isinstance(entry.get(key), str) or not entry[key]:
                others = [str(other) for other in entry if other not in KEYS]
                hint = f"; for '{others[0]:.40}', {suggestion(others[0], KEYS)}" if others else ''
                raise InputError(f"needs one value for '{key}'{hint}")
        if abs(elevation_m := number_of('elevation_m', entry['elevation_m'])) > HIGHEST_M:
            raise InputError(f"'elevation_m' is {elevation_m:g}; give it in metres")
        check_plan(plan := folder / Path(entry['map']).expanduser())
    except InputError as fault:
        raise InputError(f"floor '{name}': {fault}") from None
    return Floor(name, elevation_m, partial(read_plan, plan))
