"""Files of trained models. They are JSON with a format version, so loading one runs no code."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.core.text import read_text
from pdr_ros.errors import TOO_DEEP, InputError

FORMAT_VERSION = 1
MAX_BYTES = 16 << 20


@dataclass(frozen=True)
class Model:
    """A trained model's named arrays, with a record of how it was trained."""

    kind: str
    arrays: Mapping[str, Array]
    recordings: Sequence[str] = ()
    simulated_walkers: int = 0
    seed: int = 0
    credits: Sequence[str] = ()

    def to_json(self) -> str:
        """Return the text of the model file, with one line for each array."""
        metadata = {
            'format_version': FORMAT_VERSION,
            'kind': self.kind,
            'recordings': list(self.recordings),
            'simulated_walkers': self.simulated_walkers,
            'seed': self.seed,
            'credits': list(self.credits),
        }
        array_lines = []
        for name, values in self.arrays.items():
            numbers = json.dumps(_round_to_five_digits(values).tolist(), separators=(',', ':'))
            array_lines.append(f'  {json.dumps(name)}: {numbers}')
        # The closing brace is cut off, so that the arrays go into the same object.
        header = json.dumps(metadata, indent=1, ensure_ascii=False)[:-2]
        return header + ',\n "arrays": {\n' + ',\n'.join(array_lines) + '\n }\n}\n'


def read_model(path: Path, kind: str, shapes: Mapping[str, tuple[int, ...]]) -> Model:
    """Read a model file, and check that it is of this kind and has these arrays."""
    model = _parse_model(path)
    if model.kind != kind:
        raise InputError(f"{path}: holds a '{model.kind}' model, but '{kind}' is needed")
    for name, shape in shapes.items():
        values = model.arrays.get(name)
        if values is None or values.shape != shape or not np.isfinite(values).all():
            raise InputError(f"{path}: '{name}' must be finite numbers of shape {shape}")
    return model


def holds_model(path: Path, kind: str) -> bool:
    """Return whether a file holds a model of this kind."""
    try:
        return _parse_model(path).kind == kind
    except InputError:
        return False


def _parse_model(path: Path) -> Model:
    try:
        document = json.loads(read_text(path, MAX_BYTES))
        version = document['format_version']
        if int(version) != FORMAT_VERSION:
            raise InputError(f'{path}: format version {version} needs a newer pdr_ros')
        arrays = {name: np.array(values, float) for name, values in document['arrays'].items()}
        optional_keys = ('recordings', 'simulated_walkers', 'seed', 'credits')
        metadata = {key: document[key] for key in optional_keys if key in document}
        return Model(document['kind'], arrays, **metadata)
    except RecursionError:
        raise InputError(f'{path}: {TOO_DEEP}') from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f'{path}: is not a model file from `pdr train`') from None


def _round_to_five_digits(values: Array) -> Array:
    rounded = [float(f'{value:.5g}') for value in np.ravel(values)]
    return np.array(rounded).reshape(np.shape(values))
