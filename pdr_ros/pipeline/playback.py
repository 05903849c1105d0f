"""Deals a recording out in the order in which live sensors would have delivered it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdr_ros.numerics.table import Array
from pdr_ros.pipeline.spool import in_memory
from pdr_ros.records import Recording
from pdr_ros.sensors.clock import REWIND_NS, WITNESSES
from pdr_ros.sensors.jumps import without_excursions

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
        yield {name: in_memory(rows[sent[name] : ends[name]]) for name, rows in streams.items()}
        sent = ends


def arrival_ns(t_ns: Array) -> Array:
    """Return times that never fall, and that a stray stamp far ahead does not drag along."""
    t_ns = without_excursions(t_ns)
    soonest = np.concatenate((np.minimum(t_ns[:-1], t_ns[1:]), t_ns[-1:]))
    return np.maximum.accumulate(np.where(t_ns - soonest > REWIND_NS, soonest, t_ns))


def _rewinds(t_ns: Array) -> list[int]:
    starts, t_ns = [], without_excursions(t_ns)
    for i in (np.flatnonzero(t_ns[1:] < t_ns[:-1] - REWIND_NS) + 1).tolist():
        before, after = t_ns[max(i - 2, 0)], t_ns[i + 1 : i + 1 + WITNESSES]
        if len(after) == WITNESSES and t_ns[i] < before - REWIND_NS and after.max() < before:
            starts.append(i)
    return starts
