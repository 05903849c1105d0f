"""Floor plans in the format of Nav2's map_server: a YAML file that names an image."""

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

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MODES = ('trinary', 'scale', 'raw')
FORMATS = ('PNG', 'PPM', 'BMP')  # Pillow's PPM takes in PGM
TRUTHS = {
    **dict.fromkeys(('true', 'yes', 'y', 'on'), True),
    **dict.fromkeys(('false', 'no', 'n', 'off'), False),
}
TOO_LARGE = f'more than the limit of {MAX_PLAN_CELLS:,} cells; use a coarser resolution'


@dataclass(frozen=True)
class Legend:
    """How to take an image's shades."""

    mode: str
    negate: bool
    free: float
    occupied: float

    def cells(self, shade: Array) -> Array:
        """Return the cell for each shade, from black at 0 to white at 1."""
        if self.mode == 'raw':
            value = np.floor(shade * 255 + 0.5)
            return np.where(value <= OCCUPIED, value, UNKNOWN).astype(np.int8)
        occupancy = shade if self.negate else 1 - shade
        between = np.full(len(shade), float(UNKNOWN))
        if self.mode == 'scale':
            between = np.rint((occupancy - self.free) / (self.occupied - self.free or 1) * OCCUPIED)
        beyond = [occupancy > self.occupied, occupancy < self.free]
        return np.select(beyond, [OCCUPIED, FREE], between).astype(np.int8)


def read_plan(path: str | Path) -> FloorPlan:
    """Read a plan as map_server does. Raise InputError, naming file and cause, if it is bad."""
    return _read(Path(path), load=True)


def check_plan(path: Path) -> None:
    """As `read_plan`, but read only the header of the image."""
    _read(path, load=False)


def _read(path: Path, *, load: bool) -> FloorPlan:
    try:
        path = path.expanduser()
        keys = read_keys(path)
        if 'floors' in keys:
            raise InputError('is a building, not the plan of one floor')
        name, origin = _given(keys, 'image'), _given(keys, 'origin')
        if not isinstance(name, str):
            raise InputError("'image' must be a file's name")
        if not isinstance(origin, list) or len(origin) != 3:
            raise InputError("'origin' must be [x, y, yaw]")
        x, y, yaw = (number_of('origin', value) for value in origin)
        resolution_m = number_of('resolution', _given(keys, 'resolution'))
        check_geometry(resolution_m, (x, y, yaw))
        cells = _read_image(path.parent / Path(name).expanduser(), _legend(keys), load)
    except (InputError, OSError, RuntimeError) as fault:  # the last: a bad `~`
        raise InputError(f'{path}: ' + str(fault).removeprefix(f'{path}: ')) from None
    return FloorPlan(cells, resolution_m, (x, y, yaw))


def write_plan(plan: FloorPlan, path: str | Path) -> None:
    """Write a YAML file, and beside it a PNG of the same name, that read back cell for cell."""
    from PIL import Image

    path, cells = Path(path), plan.cells[::-1]
    pixels = np.where(cells < 0, np.int8(UNKNOWN), cells.clip(max=OCCUPIED)).astype(np.uint8)
    graded = ((cells > FREE) & (cells < OCCUPIED)).any()
    if not graded:
        shades = np.full(256, 205, np.uint8)
        shades[[FREE, OCCUPIED]] = 254, 0
        pixels = shades[pixels]
    image = path.with_suffix('.png').name
    keys = {
        'image': image,
        'mode': 'raw' if graded else 'trinary',
        'resolution': float(plan.resolution_m),
        'origin': [float(value) for value in plan.origin],
        'negate': 0,
        'occupied_thresh': 0.65,
        'free_thresh': 0.196,
    }
    with staged(path.parent) as scratch:
        Image.fromarray(pixels).save(scratch / image)
        text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None)
        (scratch / path.name).write_text(text, encoding='utf-8')


def check_size(width: int, height: int) -> None:
    """Raise InputError if a plan is too large."""
    if width * height > MAX_PLAN_CELLS:
        raise InputError(f'is {width} by {height}, {TOO_LARGE}')


def check_geometry(resolution_m: float, origin: tuple[float, float, float]) -> None:
    """Raise InputError if a plan cannot lie so."""
    if not 1e-4 <= resolution_m <= 1e3:
        raise InputError(f"'resolution' is {resolution_m:g}; give a cell's side in metres")
    if not all(abs(value) < 1e9 for value in origin):
        raise InputError(f"'origin' is {list(origin)}; give x and y in metres, and yaw in radians")


def read_keys(path: Path) -> dict[str, Any]:
    """Return a YAML file's mapping, with every value as text."""
    if not path.is_file():
        raise InputError('is not a regular file' if path.exists() else 'there is no such file')
    if path.suffix.lower() in ('.png', '.pgm', '.bmp'):
        raise InputError('is an image; give the YAML file that names it')
    text = read_text(path, MAX_PLAN_YAML_BYTES)
    try:
        keys = yaml.load(text, yaml.BaseLoader)  # all as text: YAML 1.1 has no `5e-2`
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except yaml.YAMLError as fault:
        mark = getattr(fault, 'problem_mark', None)
        where = f' at line {mark.line + 1}' if mark else ''
        cause = getattr(fault, 'problem', None) or str(fault).splitlines()[0]
        raise InputError(f'is not valid YAML{where} ({cause})') from None
    if not isinstance(keys, dict):
        raise InputError("is not a plan's YAML file, with 'image', 'resolution' and 'origin'")
    return keys


def _given(keys: dict[str, Any], key: str) -> Any:
    if not keys.get(key):
        raise InputError(f"has no '{key}'")
    return keys[key]


def number_of(key: str, text: Any) -> float:
    """Return a value of that mapping as a finite number."""
    try:
        value = float(text)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        shown = repr(text[:40]) if isinstance(text, str) else 'a list or mapping'
        raise InputError(f"'{key}' has {shown} where a number belongs")
    return value


def _legend(keys: dict[str, Any]) -> Legend:
    free, occupied = (
        number_of(key, _given(keys, key)) for key in ('free_thresh', 'occupied_thresh')
    )
    mode, negate = keys.get('mode', MODES[0]), _given(keys, 'negate')
    if not isinstance(mode, str) or not isinstance(negate, str):
        raise InputError("'mode' and 'negate' take one value each")
    if mode.lower() not in MODES:
        raise InputError(f'mode {mode[:40]!r} is unknown; {suggestion(mode, MODES)}')
    if mode.lower() != 'raw' and not 0 <= free <= occupied <= 1:
        raise InputError(
            f'its thresholds are {free:g} and {occupied:g}; '
            'they need 0 <= free_thresh <= occupied_thresh <= 1'
        )
    negated = (
        TRUTHS[negate.lower()] if negate.lower() in TRUTHS else number_of('negate', negate) != 0
    )
    return Legend(mode.lower(), negated, free, occupied)


def _read_image(path: Path, legend: Legend, load: bool) -> Array:
    from PIL import Image, UnidentifiedImageError

    try:
        if not path.is_file():
            raise InputError('is not a regular file' if path.exists() else 'is missing')
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', Image.DecompressionBombWarning)  # our limit is lower
            image = Image.open(path, formats=FORMATS)  # reads the header alone
        with image:
            check_size(*image.size)
            if image.format == 'PPM':
                _check_white(path)
            return np.ascontiguousarray(_cells(image, legend)[::-1] if load else ())
    except InputError as fault:
        cause = str(fault)
    except Image.DecompressionBombError:
        cause = f'has {TOO_LARGE}'
    except UnidentifiedImageError:
        cause = 'is not a PGM, PNG or BMP'
    except (OSError, ValueError, SyntaxError) as fault:
        cause = f'cannot be read ({fault})'
    raise InputError(f'its image {str(path)!r} {cause}')


def _check_white(path: Path) -> None:
    """Before 9.2, as on Ubuntu 22.04, Pillow ignores the shade that a PGM calls white."""
    from PIL import __version__

    if tuple(map(int, __version__.split('.')[:2])) < (9, 2):
        with path.open('rb') as file:
            words = re.sub(rb'#.*', b'', file.read(4096)).split()
        if words[3:4] not in ([b'255'], [b'65535']):
            raise InputError('needs Pillow 9.2 or later; or save it as a PNG')


def _cells(image: Image, legend: Legend) -> Array:
    """Sum each pixel's colours, and look the sum up."""
    clear = image.info.get('transparency')
    transparent = None
    if image.mode.startswith('I'):
        total, white, channels = np.asarray(image), 65535, 1
        if clear is not None:
            transparent = total == clear
    elif image.mode in ('1', 'L') and clear is None:
        total, white, channels = np.asarray(image.convert('L')), 255, 1
    else:
        pixels, white, channels = np.asarray(image.convert('RGBA')), 255, 3
        total = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
        if 'A' in image.mode or clear is not None:
            transparent = pixels[..., 3] < white
    cells = legend.cells(np.arange(channels * white + 1) / (channels * white))[total]
    if transparent is not None and legend.mode != 'raw':
        cells[transparent] = UNKNOWN
    return cells
