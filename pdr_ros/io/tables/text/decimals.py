"""A compiled reader of plain decimals, for long tables. It gives exactly what `float` does.

`loadtxt` uses big integers to round each long number, which takes longer than the whole estimator.
Here the digits and the power of ten are both exact in extended precision, so one division is
enough.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdr_ros.core.jit.compiled import HAS_NUMBA, compiled
from pdr_ros.core.table import Array

IS_AVAILABLE = HAS_NUMBA and np.finfo(np.longdouble).nmant >= 63
# Both 5^MAX_DECIMALS and ten times MAX_MANTISSA fit into 63 bits.
MAX_DECIMALS = 27
MAX_MANTISSA = 9 * 10**17
_POWERS_OF_TEN = np.cumprod(np.array([1] + [10] * MAX_DECIMALS, np.longdouble))
_NEWLINE, _QUOTE, _MINUS, _POINT, _ZERO, _E = b'\n"-.0e'


def read_decimals(
    lines: list[str], delimiter: str, width: int, doubles: Sequence[int], extended: Sequence[int]
) -> dict[int, Array] | None:
    """Return columns in double and extended precision, or None if a row or cell is irregular."""
    text = ''.join(lines).encode()
    wanted = np.isin(np.arange(width), [*doubles, *extended])
    if not (IS_AVAILABLE and text.endswith(b'\n')) or delimiter == ' ':
        return None
    digits, decimals, signs = np.zeros((3, width, len(lines)), np.int64)
    if not _scan(np.frombuffer(text, np.uint8), ord(delimiter), wanted, digits, decimals, signs):
        return None
    columns = {i: _rounded(digits[i], decimals[i]) * signs[i] for i in doubles}
    return columns | {i: digits[i] / _POWERS_OF_TEN[decimals[i]] * signs[i] for i in extended}


def _rounded(digits: Array, decimals: Array) -> Array:
    """Return the decimals as correctly rounded doubles.

    Rounding twice is wrong only where the first rounding lands on a tie, so Python parses those
    values.
    """
    extended = digits / _POWERS_OF_TEN[decimals]
    values = extended.astype(float)
    # At a tie, this is the other neighbouring double.
    mirrored = 2 * extended - values
    for row in np.flatnonzero((mirrored == mirrored.astype(float)) & (mirrored != extended)):
        values[row] = float(f'{digits[row]}e-{decimals[row]}')
    return values


@compiled
def _scan(
    text: Array, delimiter: int, wanted: Array, digits: Array, decimals: Array, signs: Array
) -> bool:
    """Fill in each wanted cell's digits, decimal places and sign. Return False on failure."""
    position = 0
    for row in range(digits.shape[1]):
        for column in range(len(wanted)):
            if wanted[column]:
                signs[column, row] = -1 if text[position] == _MINUS else 1
                first = position + (text[position] == _MINUS)
                position, number = _read_digits(text, first, 0)
                has_digits = position > first
                places = 0
                if text[position] == _POINT:
                    first = position + 1
                    position, number = _read_digits(text, first, number)
                    places = position - first
                if text[position] == _E and text[position + 1] == _MINUS:
                    first = position + 2
                    position, power = _read_digits(text, first, 0)
                    has_digits = has_digits and position > first
                    places = places + power
                if not has_digits or places > MAX_DECIMALS:
                    return False
                digits[column, row] = number
                decimals[column, row] = places
            else:
                while (
                    text[position] != delimiter
                    and text[position] != _NEWLINE
                    and text[position] != _QUOTE
                ):
                    position += 1
            if text[position] != (delimiter if column < len(wanted) - 1 else _NEWLINE):
                return False
            position += 1
    return True


@compiled
def _read_digits(text: Array, position: int, number: int) -> tuple[int, int]:
    """Append digits to a number while they fit. Return where they end, and the number."""
    while _ZERO <= text[position] <= _ZERO + 9 and number < MAX_MANTISSA:
        number = 10 * number + (text[position] - _ZERO)
        position += 1
    return position, number
