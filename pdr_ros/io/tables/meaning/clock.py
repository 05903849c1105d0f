"""Gives a table's rows their stamps, from its time column or else by counting."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.tables.meaning import units
from pdr_ros.io.tables.meaning.columns import Column, names_an_interval
from pdr_ros.io.tables.meaning.formats import stated_rate_hz
from pdr_ros.io.tables.meaning.roles import Roles
from pdr_ros.io.tables.meaning.stamps import (
    DAY_S,
    infer_time_unit,
    look_like_intervals,
    to_stamps,
    unwrap,
    wrap_period,
)
from pdr_ros.io.tables.text.cells import NumberParser, TimeParser
from pdr_ros.io.tables.text.delimited import Parser
from pdr_ros.pipeline.spool import accumulate, blockwise, select, total

# Fewer backward steps than this are stray stamps or restarts.
MIN_BACKWARD_STEPS = 10


class Clock:
    """The columns that give a table's time. `parsers` holds their parsers by column index."""

    def __init__(self, roles: Roles, numbers: NumberParser) -> None:
        self._roles = roles
        self._sheet = roles.sheet
        self._times = TimeParser(numbers)
        lower = [name.lower() for name in self._sheet.names]
        counter = roles.format.counter
        self._counter_index = lower.index(counter) if counter and counter in lower else None
        self.index = roles.column('t').index if 't' in roles else None
        self._nanoseconds_index = None if self.index is None else roles.nanoseconds.get(self.index)
        parts = (
            (self._counter_index, numbers),
            (self.index, self._times),
            (self._nanoseconds_index, NumberParser()),
        )
        self.parsers: dict[int, Parser] = {i: parser for i, parser in parts if i is not None}
        # These are the columns that the stamps came from.
        self.columns: list[Column] = []

    def finish_parsing(self, cells: dict[int, Array], warnings: list[str]) -> None:
        """Resolve the order of day and month, and add the nanoseconds column to the times."""
        if self.index is None:
            return
        if self._times.resolve_date_order():
            cells |= self._sheet.read({self.index: self._times}, [], self._roles.options.on_disk)
        if self._nanoseconds_index:
            cells[self.index] = blockwise(
                lambda whole, ns: whole + ns / 1e9,
                cells[self.index],
                cells[self._nanoseconds_index],
            )
        if ambiguity_warning := self._times.ambiguity_warning():
            warnings.append(f'{self._sheet.path.name}: {ambiguity_warning}')

    def stamps(
        self, cells: dict[int, Array], is_imu: bool, warnings: list[str]
    ) -> tuple[Array, Array]:
        """Return which rows have a time, and their stamps."""
        if self.index is not None and not (is_imu and self._roles.options.rate_hz):
            times = cells[self.index]
            if not len(times) or total(np.isfinite, times):
                return self._stamps_from_times(times, is_imu, warnings)
        t_ns = self._stamps_from_rate(cells)
        return np.broadcast_to(True, len(t_ns)), t_ns

    def _stamps_from_times(
        self, values: Array, is_imu: bool, warnings: list[str]
    ) -> tuple[Array, Array]:
        times = self._times
        name = self._sheet.path.name
        known = blockwise(np.isfinite, values)
        if count := total(np.logical_not, known):
            warnings.append(f'{name}: left out {count} rows without a time')
        values = self._summed_if_intervals(select(known, values)[0], is_imu, warnings)
        if times.is_time_of_day or self._roles.format.time_wraps:
            values = unwrap(values, DAY_S if times.is_time_of_day else 2.0**32)
        elif not times.has_dates and (period := wrap_period(values)):
            values = unwrap(values, period)
            warnings.append(
                f'{name}: its clock wraps round at {period:.10g}; counted on from there'
            )
        unit = 's' if times.has_dates else self._roles.unit('t')
        if not unit:
            unit, certain = infer_time_unit(values, is_imu)
            # Position tags may be passed minutes apart, so their spacing is no evidence.
            if not certain and 'position' in self._roles.sensors:
                unit = 's'
                certain = True
            if not unit:
                raise InputError(
                    f"{self._sheet.path}: column '{self._roles.column('t').name}' states no unit; "
                    f'give --unit time=… ({units.UNIT_HINTS["time"]}, or a tick such as s/32768)'
                    + ', or --rate HZ if it counts samples'
                    * is_imu
                )
            if not certain:
                warnings.append(f'{name}: took the times to be in {unit}, going by their spacing')
        factor = self._roles.factor('t', warnings, unit)
        self.columns = [
            replace(self._roles.column('t'), role='t', unit='date' if times.has_dates else unit)
        ]
        if nanoseconds_index := self._nanoseconds_index:
            self.columns.append(
                Column(nanoseconds_index, self._sheet.names[nanoseconds_index], 't', 'ns')
            )
        try:
            return known, to_stamps(values, factor)
        except InputError as fault:
            raise InputError(f'{self._sheet.path}: {fault}') from None

    def _summed_if_intervals(self, values: Array, is_imu: bool, warnings: list[str]) -> Array:
        """Return the running sum if the column holds intervals, or else the values as they are.

        The name alone cannot decide, because a "delta time" may also count from the start.
        """
        path = self._sheet.path
        name = self._roles.column('t').name
        if (
            names_an_interval(name)
            and look_like_intervals(values, 0)
            and total(lambda v: v != 0, values)
        ):
            warnings.append(f"{path.name}: summed '{name}', as the time since the row before")
            return accumulate(np.add, values)
        # This is only a warning, because the table is usable with `imu.nominal_rate_hz`.
        if is_imu and look_like_intervals(values, MIN_BACKWARD_STEPS):
            warnings.append(
                f"{path.name}: column '{name}' does not advance as a clock does; give the sample "
                'rate with --rate HZ, or name another column with --column t=NAME'
            )
        return values

    def _stamps_from_rate(self, cells: dict[int, Array]) -> Array:
        """Return stamps from the sample rate, and from the sample counter if there is one."""
        rate_hz = self._roles.options.rate_hz or stated_rate_hz(self._sheet)
        if not rate_hz:
            raise InputError(
                f'{self._sheet.path}: has no time column; give the sample rate with --rate HZ, or '
                'name the column with --column t=NAME'
            )
        numbers = accumulate(np.add, blockwise(np.ones_like, next(iter(cells.values()))))
        first = 1
        if self._counter_index is not None:
            counter = cells[self._counter_index]
            self.columns = [
                Column(self._counter_index, self._sheet.names[self._counter_index], 't', 'samples')
            ]
            if 0 < total(lambda part: np.abs(part) < 2**32, counter) == len(counter):
                numbers = unwrap(counter, 2.0**16)
                first = counter[0]
        period_ns = 1e9 / rate_hz
        return blockwise(lambda n: np.rint((n - first) * period_ns).astype(np.int64), numbers)
