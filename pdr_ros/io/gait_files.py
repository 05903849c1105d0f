"""Writes the gait's part of a result: events, strides, phases and the gait cycle."""

from __future__ import annotations

from enum import IntEnum
from pathlib import Path

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.io.tables.text.csv_writer import STAMP, write_csv
from pdr_ros.pipeline.spool import blockwise, concatenate, select
from pdr_ros.records import GaitCycles, GaitEventKind, GaitEvents, Phase, Phases, Strides

DECIMALS = '%.5f'
SIDE_NAMES = np.array([b'', b'left', b'right'])  # These are indexed by `Side`.


def write_gait_events(path: Path, events: GaitEvents) -> None:
    """Write `gait_events.csv`."""
    columns = {
        'event': (_names(GaitEventKind, events.event), '%s'),
        'side': (blockwise(SIDE_NAMES.take, events.side), '%s'),
        't_known': (events.known_ns, STAMP),
    }
    write_csv(path, events.t_ns, columns)


def write_strides(path: Path, strides: Strides) -> None:
    """Write `strides.csv`."""
    columns = {'side': (blockwise(SIDE_NAMES.take, strides.side), '%s')}
    for name in ('duration_s', 'stance_s', 'swing_s', 'length_m', 'speed_m_s'):
        columns[name] = (getattr(strides, name), DECIMALS)
    write_csv(path, strides.t_ns, columns)


def write_phases(path: Path, phases: Phases) -> None:
    """Write `phases.csv`, with one row for each run of adjoining spans of the same phase."""
    earlier = phases[:-1]
    later = phases[1:]
    is_boundary = blockwise(
        lambda phase, next_phase, end_ns, next_ns: (phase != next_phase) | (end_ns != next_ns),
        earlier.phase,
        later.phase,
        earlier.t_ns,
        later.start_ns,
    )
    outer_edge = np.ones(min(len(phases), 1), bool)
    (start_ns,) = select(concatenate([outer_edge, is_boundary]), phases.start_ns)
    end_ns, phase = select(concatenate([is_boundary, outer_edge]), phases.t_ns, phases.phase)
    write_csv(path, end_ns, {'t_start': (start_ns, STAMP), 'phase': (_names(Phase, phase), '%s')})


def write_gait_cycles(path: Path, cycles: GaitCycles) -> None:
    """Write `gait_now.csv`."""
    in_contact = blockwise(np.array([b'0', b'1']).take, cycles.in_contact)
    columns = {'cycle': (cycles.cycle, DECIMALS), 'in_contact': (in_contact, '%s')}
    write_csv(path, cycles.t_ns, columns)


def _names(kind: type[IntEnum], values: Array) -> Array:
    """Return the name of each value, in lower case."""
    names = np.array([member.name.lower().encode() for member in kind])
    return blockwise(names.take, values)
