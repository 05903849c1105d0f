"""Reads a building file: a YAML list of floors, each with a name, an elevation and a plan."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from pdr_ros.errors import InputError, suggestion
from pdr_ros.io.limits import MAX_FLOORS
from pdr_ros.io.maps import check_plan, parse_number, read_plan, read_yaml_mapping
from pdr_ros.records import Building, Floor, FloorPlan

FLOOR_KEYS = ('name', 'elevation_m', 'map')
MIN_STOREY_HEIGHT_M = 0.5
MAX_ELEVATION_M = 1e4
MAX_NAME_LENGTH = 100


def read_plan_or_building(path: str | Path, start_floor: str = '') -> FloorPlan | Building:
    """Read the plan or the building that `map.file` names.

    Raise InputError if the file is invalid, or if `start_floor` is given and is not in it.
    """
    try:
        is_building = 'floors' in read_yaml_mapping(Path(path).expanduser())
    except (InputError, OSError, RuntimeError):  # `read_plan` meets the same error and reports it.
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
    except InputError as error:
        raise InputError(f'{path}: {error}') from None
    return building


def read_building(path: str | Path) -> Building:
    """Read a building's floors, sorted by elevation. Their plans are checked but not loaded."""
    try:
        file = Path(path).expanduser()
        entries = read_yaml_mapping(file).get('floors')
        if not isinstance(entries, list) or not entries:
            raise InputError("'floors' must list at least one floor")
        if len(entries) > MAX_FLOORS:
            raise InputError(f'has {len(entries)} floors, more than the limit of {MAX_FLOORS}')
        folder = file.absolute().parent
        floors = [_parse_floor(entry, number, folder) for number, entry in enumerate(entries, 1)]
        names = [floor.name for floor in floors]
        duplicates = [name for name in names if names.count(name) > 1]
        if duplicates:
            raise InputError(f"two floors have the name '{duplicates[0]}'")
        floors.sort(key=lambda floor: floor.elevation_m)
        for low, high in pairwise(floors):
            if high.elevation_m - low.elevation_m < MIN_STOREY_HEIGHT_M:
                raise InputError(f"floors '{low.name}' and '{high.name}' have the same elevation")
    except (InputError, OSError, RuntimeError) as error:
        raise InputError(f'{path}: ' + str(error).removeprefix(f'{path}: ')) from None
    return Building(tuple(floors))


def _parse_floor(entry: Any, number: int, folder: Path) -> Floor:
    """Validate one entry of `floors`. The path of its plan is relative to `folder`."""
    name = entry.get('name') if isinstance(entry, dict) else None
    if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise InputError(f"entry {number} of 'floors' needs a 'name' on one short line")
    try:
        for key in FLOOR_KEYS:
            if not isinstance(entry.get(key), str) or not entry[key]:
                raise InputError(f"needs one value for '{key}'{_misspelling_hint(entry)}")
        elevation_m = parse_number('elevation_m', entry['elevation_m'])
        if abs(elevation_m) > MAX_ELEVATION_M:
            raise InputError(f"'elevation_m' is {elevation_m:g}; give it in metres")
        plan_path = folder / Path(entry['map']).expanduser()
        check_plan(plan_path)
    except InputError as error:
        raise InputError(f"floor '{name}': {error}") from None
    return Floor(name, elevation_m, partial(read_plan, plan_path))


def _misspelling_hint(entry: dict[str, Any]) -> str:
    """Return a suggestion for the entry's first unknown key, or '' if it has none."""
    unknown_keys = [str(key) for key in entry if key not in FLOOR_KEYS]
    if not unknown_keys:
        return ''
    return f"; for '{unknown_keys[0]:.40}', {suggestion(unknown_keys[0], FLOOR_KEYS)}"
