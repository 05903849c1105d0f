"""Formats whole columns of numbers as text, with the digits that Python's `%` gives.

A column of cells is a matrix of bytes with one row per cell, padded anywhere with zero bytes.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import SECOND_NS

_FIXED_POINT = re.compile(r'%\.([1-9])f')
_ZERO = ord('0')


def text_cells(texts: Sequence[bytes]) -> Array:
    """Return cells that hold these texts."""
    return np.array(texts, 'S').view(np.uint8).reshape(len(texts), -1)


def number_cells(values: Array, form: str) -> Array:
    """Return `form % value` for each value."""
    if values.dtype == float and (fixed := _FIXED_POINT.fullmatch(form)):
        decimals = int(fixed[1])
        is_nan = np.isnan(values)
        scaled = np.abs(np.where(is_nan, 0, values)).clip(max=2.0**52) * 10**decimals
        rounded = np.rint(scaled)
        # The product is rounded too. That can bring it onto a tie, but never across one.
        if scaled.max() < 2.0**52 and not (np.abs(scaled - rounded) == 0.5).any():
            whole, fraction = np.divmod(rounded.astype(np.int64), 10**decimals)
            cells = _decimal(np.signbit(values), whole, _digits(fraction, decimals))
            cells[is_nan] = 0
            cells[is_nan, :3] = tuple(b'nan')
            return cells
    return text_cells(((form + '\n') * len(values) % tuple(values.tolist())).encode().splitlines())


def stamp_cells(t_ns: Array) -> Array:
    """Return stamps in seconds, with every nanosecond and no trailing zeros."""
    whole, fraction = np.divmod(np.abs(t_ns).astype(np.uint64), np.uint64(SECOND_NS))
    decimals = _digits(fraction, 9)
    decimals[:0:-1] *= np.logical_or.accumulate(decimals[:0:-1] != _ZERO)
    return _decimal(t_ns < 0, whole, decimals)


def _decimal(is_negative: Array, whole: Array, decimals: Array) -> Array:
    digits = _digits(whole, len(str(whole.max())))
    # Blank the leading zeros.
    digits[:-1] *= np.logical_or.accumulate(digits[:-1] != _ZERO)
    sign = is_negative.astype(np.uint8) * np.uint8(ord('-'))
    return np.vstack((sign, digits, np.full_like(sign, ord('.')), decimals)).T


def _digits(numbers: Array, count: int) -> Array:
    """Return the last `count` digits as characters, with one row per place."""
    digits = np.empty((count, len(numbers)), np.uint8)
    for place in reversed(range(count)):
        tens = numbers // 10
        digits[place] = numbers - 10 * tens + _ZERO
        numbers = tens
    return digits
