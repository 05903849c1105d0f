"""Compiles hot loops with Numba where it is installed; the same source runs without it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from pdr_ros.numerics.cache import cache_folder

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]

Function = TypeVar('Function', bound=Callable[..., Any])
Struct = Any  # a NumPy record: mutable named fields that compiled and plain code both read


def compiled(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code in the user's cache."""
    if numba is None:
        return function
    if (folder := cache_folder(function.__module__)) is None:
        return cast(Function, numba.njit(error_model='numpy')(function))
    usual = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=True, error_model='numpy')(function))
    except RuntimeError:  # nowhere to write
        return cast(Function, numba.njit(error_model='numpy')(function))
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def struct(**fields: Any) -> Struct:
    """Return a record with these fields, typed and shaped like their initial values."""
    assert not any(hasattr(np.record, name) for name in fields), 'a field hides behind a method'
    values = {name: np.asarray(value) for name, value in fields.items()}
    layout = np.dtype([(name, v.dtype, v.shape) for name, v in values.items()], align=True)
    record = np.zeros(1, layout).view(np.recarray)[0]
    for name, value in values.items():
        record[name] = value
    return record


def tuning(section: Any) -> Struct:
    """Return the numbers and switches of a parameter section as a record."""
    values = dataclasses.asdict(section)
    return struct(**{k: v for k, v in values.items() if isinstance(v, (bool, int, float))})
