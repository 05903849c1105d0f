"""Describes a parameter, and checks values against that description."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, TypeVar, cast

from pdr_ros.errors import InputError, suggestion

Value = TypeVar('Value')
_BOOLEANS = {'true': True, 'yes': True, 'on': True, 'false': False, 'no': False, 'off': False}


@dataclasses.dataclass(frozen=True)
class Definition:
    """The definition of one parameter. The type of its default is the type of the parameter."""

    default: Any
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    def accept(self, value: Any) -> Any:
        """Convert `value`, which may be text, to the parameter's type, or raise InputError."""
        if isinstance(self.default, bool):
            text = str(value).strip().lower()
            if text not in _BOOLEANS:
                raise InputError(f'{value!r} is not true or false')
            return _BOOLEANS[text]
        if isinstance(self.default, str):
            return self._parse_text(value)
        if isinstance(self.default, tuple):
            items = value.strip('[]() ').split(',') if isinstance(value, str) else value
            if not hasattr(items, '__len__') or len(items) != len(self.default):
                raise InputError(f'{value!r} is not a list of {len(self.default)} numbers')
            return tuple(self._parse_number(item) for item in items)
        number = self._parse_number(value)
        if isinstance(self.default, int) and number != int(number):
            raise InputError(f'{value!r} is not a whole number')
        return type(self.default)(number)

    def _parse_text(self, value: Any) -> str:
        if not isinstance(value, str):
            raise InputError(f'{value!r} is not text; put it in quotes')
        if not self.choices:
            return value
        choice = value.strip().lower()
        if choice not in self.choices:
            raise InputError(f'{value!r} is unknown; {suggestion(value, self.choices)}')
        return choice

    def _parse_number(self, value: Any) -> float:
        try:
            number = float(str(value))
        except ValueError:
            hint = '; write a decimal point' if ',' in str(value) else ''
            raise InputError(f'{value!r} is not a number{hint}') from None
        low, high = self.limits or (-math.inf, math.inf)
        if not (math.isfinite(number) and low <= number <= high):
            raise InputError(
                f'{number:g} is out of range; give {low:g} to {high:g} (default {self.default})'
            )
        return number


def parameter(
    default: Value,
    description: str,
    limits: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
) -> Value:
    """Define a field of a parameter section."""
    definition = Definition(default, description, limits, choices)
    return cast(Value, dataclasses.field(default=default, metadata={'definition': definition}))
