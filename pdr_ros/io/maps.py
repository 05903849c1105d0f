"""Reads and writes floor plans in the format of Nav2's map_server: a YAML file and an image."""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from pdr_ros.core.table import Array
from pdr_ros.core.text import read_text
from pdr_ros.errors import TOO_DEEP, InputError, suggestion
from pdr_ros.io.atomic import staged
from pdr_ros.io.limits import MAX_PLAN_CELLS, MAX_PLAN_YAML_BYTES
from pdr_ros.records import FloorPlan

if TYPE_CHECKING:
    from PIL.Image import Image

# These are the cell values of a nav_msgs/OccupancyGrid.
FREE = 0
OCCUPIED = 100
UNKNOWN = -1

MODES = ('trinary', 'scale', 'raw')
IMAGE_FORMATS = ('PNG', 'PPM', 'BMP')  # Pillow's PPM format includes PGM.
YAML_BOOLEANS = {
    **dict.fromkeys(('true', 'yes', 'y', 'on'), True),
    **dict.fromkeys(('false', 'no', 'n', 'off'), False),
}
TOO_LARGE = f'more than the limit of {MAX_PLAN_CELLS:,} cells; use a coarser resolution'

# These are the pixel values with which a trinary image is written.
FREE_PIXEL = 254
OCCUPIED_PIXEL = 0
UNKNOWN_PIXEL = 205


@dataclass(frozen=True)
class Legend:
    """The settings of a plan's YAML file that convert an image's brightness to occupancy."""

    mode: str
    negate: bool
    free_threshold: float
    occupied_threshold: float

    def to_cells(self, brightness: Array) -> Array:
        """Return the cell value for each brightness, which runs from 0 (black) to 1 (white)."""
        if self.mode == 'raw':
            value = np.floor(brightness * 255 + 0.5)
            return np.where(value <= OCCUPIED, value, UNKNOWN).astype(np.int8)
        occupancy = brightness if self.negate else 1 - brightness
        if self.mode == 'scale':
            span = self.occupied_threshold - self.free_threshold or 1
            between_thresholds = np.rint((occupancy - self.free_threshold) / span * OCCUPIED)
        else:
            between_thresholds = np.full(len(brightness), float(UNKNOWN))
        is_occupied = occupancy > self.occupied_threshold
        is_free = occupancy < self.free_threshold
        cells = np.select([is_occupied, is_free], [OCCUPIED, FREE], between_thresholds)
        return cells.astype(np.int8)


def read_plan(path: str | Path) -> FloorPlan:
    """Read a plan as map_server does. If it is invalid, raise InputError with file and cause."""
    return _read_plan(Path(path), load_pixels=True)


def check_plan(path: Path) -> None:
    """Validate a plan as `read_plan` does, but read only the header of its image."""
    _read_plan(path, load_pixels=False)


def _read_plan(path: Path, *, load_pixels: bool) -> FloorPlan:
    try:
        path = path.expanduser()
        settings = read_yaml_mapping(path)
        if 'floors' in settings:
            raise InputError('is a building, not the plan of one floor')
        image_name = _required(settings, 'image')
        origin = _required(settings, 'origin')
        if not isinstance(image_name, str):
            raise InputError("'image' must be a file's name")
        if not isinstance(origin, list) or len(origin) != 3:
            raise InputError("'origin' must be [x, y, yaw]")
        x, y, yaw = (parse_number('origin', value) for value in origin)
        resolution_m = _required_number(settings, 'resolution')
        check_geometry(resolution_m, (x, y, yaw))
        image_path = path.parent / Path(image_name).expanduser()
        cells = _read_image(image_path, _parse_legend(settings), load_pixels)
    except (InputError, OSError, RuntimeError) as error:  # A bad `~` raises RuntimeError.
        raise InputError(f'{path}: ' + str(error).removeprefix(f'{path}: ')) from None
    return FloorPlan(cells, resolution_m, (x, y, yaw))


def write_plan(plan: FloorPlan, path: str | Path) -> None:
    """Write a YAML file and a PNG of the same name. Reading them gives the same cells again."""
    from PIL import Image

    path = Path(path)
    cells = plan.cells[::-1]  # An image starts with its top row, and a grid with its bottom row.
    pixels = np.where(cells < 0, np.int8(UNKNOWN), cells.clip(max=OCCUPIED)).astype(np.uint8)
    has_partial_occupancy = ((cells > FREE) & (cells < OCCUPIED)).any()
    if not has_partial_occupancy:
        pixel_by_cell = np.full(256, UNKNOWN_PIXEL, np.uint8)
        pixel_by_cell[FREE] = FREE_PIXEL
        pixel_by_cell[OCCUPIED] = OCCUPIED_PIXEL
        pixels = pixel_by_cell[pixels]
    image_name = path.with_suffix('.png').name
    settings = {
        'image': image_name,
        'mode': 'raw' if has_partial_occupancy else 'trinary',
        'resolution': float(plan.resolution_m),
        'origin': [float(value) for value in plan.origin],
        'negate': 0,
        'occupied_thresh': 0.65,
        'free_thresh': 0.196,
    }
    with staged(path.parent) as scratch:
        Image.fromarray(pixels).save(scratch / image_name)
        text = yaml.safe_dump(settings, sort_keys=False, default_flow_style=None)
        (scratch / path.name).write_text(text, encoding='utf-8')


def check_size(width: int, height: int) -> None:
    """Raise InputError if a plan is too large."""
    if width * height > MAX_PLAN_CELLS:
        raise InputError(f'is {width} by {height}, {TOO_LARGE}')


def check_geometry(resolution_m: float, origin: tuple[float, float, float]) -> None:
    """Raise InputError if a plan's resolution or origin is implausible."""
    if not 1e-4 <= resolution_m <= 1e3:
        raise InputError(f"'resolution' is {resolution_m:g}; give a cell's side in metres")
    if not all(abs(value) < 1e9 for value in origin):
        raise InputError(f"'origin' is {list(origin)}; give x and y in metres, and yaw in radians")


def read_yaml_mapping(path: Path) -> dict[str, Any]:
    """Return the top-level mapping of a YAML file, with every scalar as text."""
    if not path.is_file():
        raise InputError('is not a regular file' if path.exists() else 'there is no such file')
    if path.suffix.lower() in ('.png', '.pgm', '.bmp'):
        raise InputError('is an image; give the YAML file that names it')
    text = read_text(path, MAX_PLAN_YAML_BYTES)
    try:
        # Scalars stay text, because YAML 1.1 would not take `5e-2` for a number.
        settings = yaml.load(text, yaml.BaseLoader)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except yaml.YAMLError as error:
        mark = getattr(error, 'problem_mark', None)
        where = f' at line {mark.line + 1}' if mark else ''
        cause = getattr(error, 'problem', None) or str(error).splitlines()[0]
        raise InputError(f'is not valid YAML{where} ({cause})') from None
    if not isinstance(settings, dict):
        raise InputError("is not a plan's YAML file, with 'image', 'resolution' and 'origin'")
    return settings


def _required(settings: dict[str, Any], key: str) -> Any:
    if not settings.get(key):
        raise InputError(f"has no '{key}'")
    return settings[key]


def _required_number(settings: dict[str, Any], key: str) -> float:
    return parse_number(key, _required(settings, key))


def parse_number(key: str, text: Any) -> float:
    """Return a value from `read_yaml_mapping` as a finite number, or raise InputError."""
    try:
        value = float(text)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        shown = repr(text[:40]) if isinstance(text, str) else 'a list or mapping'
        raise InputError(f"'{key}' has {shown} where a number belongs")
    return value


def _parse_legend(settings: dict[str, Any]) -> Legend:
    free = _required_number(settings, 'free_thresh')
    occupied = _required_number(settings, 'occupied_thresh')
    mode = settings.get('mode', 'trinary')
    negate = _required(settings, 'negate')
    if not isinstance(mode, str) or not isinstance(negate, str):
        raise InputError("'mode' and 'negate' take one value each")
    if mode.lower() not in MODES:
        raise InputError(f'mode {mode[:40]!r} is unknown; {suggestion(mode, MODES)}')
    if mode.lower() != 'raw' and not 0 <= free <= occupied <= 1:
        raise InputError(
            f'its thresholds are {free:g} and {occupied:g}; '
            'they need 0 <= free_thresh <= occupied_thresh <= 1'
        )
    is_negated = YAML_BOOLEANS.get(negate.lower())
    if is_negated is None:
        is_negated = parse_number('negate', negate) != 0
    return Legend(mode.lower(), is_negated, free, occupied)


def _read_image(path: Path, legend: Legend, load_pixels: bool) -> Array:
    """Return an image's cells, bottom row first, or an empty array unless `load_pixels` is set."""
    from PIL import Image, UnidentifiedImageError

    try:
        if not path.is_file():
            raise InputError('is not a regular file' if path.exists() else 'is missing')
        with warnings.catch_warnings():
            # `check_size` enforces a lower limit than the one that Pillow warns about.
            warnings.simplefilter('ignore', Image.DecompressionBombWarning)
            image = Image.open(path, formats=IMAGE_FORMATS)  # This reads only the header.
        with image:
            check_size(*image.size)
            if image.format == 'PPM':
                _check_pgm_max_value(path)
            if not load_pixels:
                return np.zeros(0)
            return np.ascontiguousarray(_image_to_cells(image, legend)[::-1])
    except InputError as error:
        cause = str(error)
    except Image.DecompressionBombError:
        cause = f'has {TOO_LARGE}'
    except UnidentifiedImageError:
        cause = 'is not a PGM, PNG or BMP'
    except (OSError, ValueError, SyntaxError) as error:
        cause = f'cannot be read ({error})'
    raise InputError(f'its image {str(path)!r} {cause}')


def _check_pgm_max_value(path: Path) -> None:
    """Raise InputError if the installed Pillow would misread a PGM's brightness.

    A PGM's header states the value of white. Pillow ignores it before version 9.2, and Ubuntu 22.04
    has such a version.
    """
    from PIL import __version__

    pillow_version = tuple(map(int, __version__.split('.')[:2]))
    if pillow_version < (9, 2):
        with path.open('rb') as file:
            header_fields = re.sub(rb'#.*', b'', file.read(4096)).split()
        # The header holds the magic number, the width, the height and the value of white.
        if header_fields[3:4] not in ([b'255'], [b'65535']):
            raise InputError('needs Pillow 9.2 or later; or save it as a PNG')


def _image_to_cells(image: Image, legend: Legend) -> Array:
    """Convert pixels to cells, through a lookup table over the sum of each pixel's channels."""
    transparent_value = image.info.get('transparency')
    is_transparent = None
    if image.mode.startswith('I'):  # This is 16-bit greyscale.
        channel_sum = np.asarray(image)
        white_sum = 65535
        if transparent_value is not None:
            is_transparent = channel_sum == transparent_value
    elif image.mode in ('1', 'L') and transparent_value is None:
        channel_sum = np.asarray(image.convert('L'))
        white_sum = 255
    else:
        rgba = np.asarray(image.convert('RGBA'))
        channel_sum = rgba[..., 0].astype(np.uint16) + rgba[..., 1] + rgba[..., 2]
        white_sum = 3 * 255
        if 'A' in image.mode or transparent_value is not None:
            is_transparent = rgba[..., 3] < 255
    cell_by_sum = legend.to_cells(np.arange(white_sum + 1) / white_sum)
    cells = cell_by_sum[channel_sum]
    if is_transparent is not None and legend.mode != 'raw':
        cells[is_transparent] = UNKNOWN
    return cells
