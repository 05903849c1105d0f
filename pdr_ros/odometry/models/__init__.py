"""The trained weights that ship with the package."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from pdr_ros.core.model_files import Model, read_model

SHIPPED = Path(__file__).parent


def load_model(kind: str, shapes: Mapping[str, tuple[int, ...]], file: str = '') -> Model:
    """Read the model in `file`, or else the shipped one, and check its arrays against `shapes`."""
    path = Path(file).expanduser() if file else SHIPPED / f'{kind}.json'
    return read_model(path, kind, shapes)
