"""Deals a recording out in the order in which live sensors would have delivered it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.pipeline import spool
from pdr_ros.records import Recording
from pdr_ros.sensors.clock import REWIND_NS, WITNESSES
from pdr_ros.sensors.jumps import LONGEST_EXCURSION_NS, without_excursions

Block = dict[str, Any]


def split_passes(recording: Recording) -> list[Block]:
    """Cut every stream where its time starts over, as in a bag that was played in a loop."""
    streams = recording.streams()
    starts = {name: _rewinds(rows.t_ns) for name, rows in streams.items()}
    count = len(starts['imu']) + 1
    passes: list[Block] = [{} for _ in range(count)]
    for name, rows in streams.items():
        edges = [0, *starts[name][: count - 1]]
        edges += [len(rows)] * (count + 1 - len(edges))
        for block, start, end in zip(passes, edges, edges[1:]):
            block[name] = rows[start:end]
    return passes


def time_blocks(streams: Block, imu_samples: int) -> Iterator[Block]:
    """Yield so many IMU samples at a time, with the other sensors' rows up to the last of them."""
    due = {name: arrival_ns(rows.t_ns) for name, rows in streams.items()}
    sent = dict.fromkeys(streams, 0)
    for start in range(0, len(streams['imu']), imu_samples):
        end = min(start + imu_samples, len(streams['imu']))
        ends = {name: int(due[name].searchsorted(due['imu'][end - 1], 'right')) for name in due}
        ends['imu'] = end
        for due_ns in due.values():
            spool.release(due_ns)
        yield {
            name: spool.in_memory(rows[sent[name] : ends[name]]) for name, rows in streams.items()
        }
        sent = ends


def arrival_ns(t_ns: Array) -> Array:
    """Return times that never fall, and that a stray stamp far ahead does not drag along."""
    t_ns = _mended(t_ns)
    held_ns = spool.blockwise(_held_back, t_ns[:-1], t_ns[1:])
    return spool.accumulate(np.maximum, spool.concatenate((held_ns, t_ns[-1:])))


def _held_back(own_ns: Array, next_ns: Array) -> Array:
    """Give a stamp that lies far ahead of the next one that one's time."""
    return np.where(own_ns - np.minimum(own_ns, next_ns) > REWIND_NS, next_ns, own_ns)


def _rewinds(t_ns: Array) -> list[int]:
    starts, t_ns = [], _mended(t_ns)
    falls = spool.blockwise(lambda own, later: later < own - REWIND_NS, t_ns[:-1], t_ns[1:])
    for i in (np.flatnonzero(falls) + 1).tolist():
        before, after = t_ns[max(i - 2, 0)], t_ns[i + 1 : i + 1 + WITNESSES]
        if len(after) == WITNESSES and t_ns[i] < before - REWIND_NS and after.max() < before:
            starts.append(i)
        spool.release(t_ns)
    return starts


def _mended(t_ns: Array) -> Array:
    """Remove excursions. That takes the whole column, so one on disk is first searched for any."""
    if spool.is_on_disk(t_ns):
        pairs = t_ns[:-1], t_ns[1:]
        jumps = spool.blockwise(lambda own, later: np.abs(later - own) > REWIND_NS, *pairs)
        before, after = spool.select(jumps, *pairs)
        if not spool.total(_may_return, before[:-1], after[:-1], before[1:], after[1:]):
            return t_ns
    return without_excursions(spool.load(t_ns))


def _may_return(before: Array, first: Array, last: Array, after: Array) -> Array:
    """Tell which runs between two jumps are brief, and end with a jump the other way."""
    is_brief = (first <= last) & (last - first <= LONGEST_EXCURSION_NS)
    return is_brief & ((first < before) != (after < last))
