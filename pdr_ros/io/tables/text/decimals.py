"""A compiled reader of plain decimals, for long tables. It gives exactly what `float` does.

`loadtxt` rounds each long number by big integers, which takes longer than the whole estimator.
Here the digits and the power of ten are both exact in extended precision, so one division does it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdr_ros.core.jit.compiled import HAS_NUMBA, compiled
from pdr_ros.core.table import Array

IS_AVAILABLE = HAS_NUMBA and np.finfo(np.longdouble).nmant >= 63
MOST_DECIMALS, MOST_DIGITS = 27, 9 * 10**17  # 5^27, and ten times the latter, fit into 63 bits
_TENS = np.cumprod(np.array([1] + [10] * MOST_DECIMALS, np.longdouble))
_NEWLINE, _QUOTE, _MINUS, _POINT, _ZERO, _E = b'\n"-.0e'


def read_decimals(
    lines: list[str], delimiter: str, width: int, doubles: Sequence[int], extended: Sequence[int]
) -> dict[int, Array] | None:
    """Return columns in these two precisions, or None if a row or one of their cells is odd."""
    text, wanted = ''.join(lines).encode(), np.isin(np.arange(width), [*doubles, *extended])
    if not (IS_AVAILABLE and text.endswith(b'\n')) or delimiter == ' ':
        return None
    digits, decimals, signs = np.zeros((3, width, len(lines)), np.int64)
    if not _scan(np.frombuffer(text, np.uint8), ord(delimiter), wanted, digits, decimals, signs):
        return None
    columns = {i: _rounded(digits[i], decimals[i]) * signs[i] for i in doubles}
    return columns | {i: digits[i] / _TENS[decimals[i]] * signs[i] for i in extended}


def _rounded(digits: Array, decimals: Array) -> Array:
    """Rounding twice is wrong only where the first lands on a tie, so Python reads those."""
    wide = digits / _TENS[decimals]
    values = wide.astype(float)
    mirrored = 2 * wide - values  # the other neighbour, if it is a tie
    for row in np.flatnonzero((mirrored == mirrored.astype(float)) & (mirrored != wide)):
        values[row] = float(f'{digits[row]}e-{decimals[row]}')
    return values


@compiled
def _scan(
    text: Array, delimiter: int, wanted: Array, digits: Array, decimals: Array, signs: Array
) -> bool:
    at = 0
    for row in range(digits.shape[1]):
        for column in range(len(wanted)):
            if wanted[column]:
                signs[column, row] = -1 if text[at] == _MINUS else 1
                first = at + (text[at] == _MINUS)
                at, number = _whole(text, first, 0)
                has_digits, places = at > first, 0
                if text[at] == _POINT:
                    first = at + 1
                    at, number = _whole(text, first, number)
                    places = at - first
                if text[at] == _E and text[at + 1] == _MINUS:
                    first = at + 2
                    at, power = _whole(text, first, 0)
                    has_digits, places = has_digits and at > first, places + power
                if not has_digits or places > MOST_DECIMALS:
                    return False
                digits[column, row], decimals[column, row] = number, places
            else:
                while text[at] != delimiter and text[at] != _NEWLINE and text[at] != _QUOTE:
                    at += 1
            if text[at] != (delimiter if column < len(wanted) - 1 else _NEWLINE):
                return False
            at += 1
    return True


@compiled
def _whole(text: Array, at: int, number: int) -> tuple[int, int]:
    """Append digits to a number while they fit. Return where they end, and the number."""
    while _ZERO <= text[at] <= _ZERO + 9 and number < MOST_DIGITS:
        at, number = at + 1, 10 * number + (text[at] - _ZERO)
    return at, number
