"""Splits a recording into blocks, in the order in which live sensors would have delivered it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.pipeline import spool
from pdr_ros.records import Recording
from pdr_ros.sensors.clock import CONFIRMING_SAMPLES, REWIND_NS
from pdr_ros.sensors.jumps import LONGEST_EXCURSION_NS, without_excursions

Block = dict[str, Any]  # This maps each stream's name to a table.


def split_passes(recording: Recording) -> list[Block]:
    """Split every stream where its time rewinds, as in a bag that was played in a loop."""
    streams = recording.streams()
    rewind_rows = {name: _find_rewinds(rows.t_ns) for name, rows in streams.items()}
    pass_count = len(rewind_rows['imu']) + 1
    passes: list[Block] = [{} for _ in range(pass_count)]
    for name, rows in streams.items():
        # The IMU sets the number of passes. A stream with fewer rewinds is empty in the last ones.
        edges = [0, *rewind_rows[name][: pass_count - 1]]
        edges += [len(rows)] * (pass_count + 1 - len(edges))
        for block, start, end in zip(passes, edges, edges[1:]):
            block[name] = rows[start:end]
    return passes


def time_blocks(streams: Block, imu_samples: int) -> Iterator[Block]:
    """Yield `imu_samples` IMU samples at a time, with the other streams' rows up to the last."""
    arrivals = {name: arrival_ns(rows.t_ns) for name, rows in streams.items()}
    starts = dict.fromkeys(streams, 0)
    for imu_start in range(0, len(streams['imu']), imu_samples):
        imu_end = min(imu_start + imu_samples, len(streams['imu']))
        until_ns = arrivals['imu'][imu_end - 1]
        ends = {name: int(t_ns.searchsorted(until_ns, 'right')) for name, t_ns in arrivals.items()}
        ends['imu'] = imu_end
        for t_ns in arrivals.values():
            spool.release(t_ns)
        yield {
            name: spool.in_memory(rows[starts[name] : ends[name]]) for name, rows in streams.items()
        }
        starts = ends


def arrival_ns(t_ns: Array) -> Array:
    """Estimate when each row arrived.

    The times never decrease, and a stray stamp far in the future does not delay the rows after it.
    """
    t_ns = _repair_excursions(t_ns)
    limited_ns = spool.blockwise(_limit_to_next_stamp, t_ns[:-1], t_ns[1:])
    return spool.accumulate(np.maximum, spool.concatenate((limited_ns, t_ns[-1:])))


def _limit_to_next_stamp(t_ns: Array, next_ns: Array) -> Array:
    """Replace each stamp that lies far ahead of the next stamp by that next stamp."""
    lead_ns = t_ns - np.minimum(t_ns, next_ns)
    return np.where(lead_ns > REWIND_NS, next_ns, t_ns)


def _find_rewinds(t_ns: Array) -> list[int]:
    """Return the first row after each jump back in time that the following stamps confirm."""
    t_ns = _repair_excursions(t_ns)
    jumps_back = spool.blockwise(
        lambda earlier, later: later < earlier - REWIND_NS, t_ns[:-1], t_ns[1:]
    )
    rewind_rows = []
    for row in (np.flatnonzero(jumps_back) + 1).tolist():
        # The stamp just before the jump may itself be a stray, so the one before it is compared.
        before_ns = t_ns[max(row - 2, 0)]
        following_ns = t_ns[row + 1 : row + 1 + CONFIRMING_SAMPLES]
        is_confirmed = len(following_ns) == CONFIRMING_SAMPLES and following_ns.max() < before_ns
        if is_confirmed and t_ns[row] < before_ns - REWIND_NS:
            rewind_rows.append(row)
        spool.release(t_ns)
    return rewind_rows


def _repair_excursions(t_ns: Array) -> Array:
    """Return the stamps without excursions.

    The repair needs the whole column in memory, so a column on disk is first searched for any.
    """
    if spool.is_on_disk(t_ns):
        pairs = t_ns[:-1], t_ns[1:]
        jumps = spool.blockwise(lambda earlier, later: np.abs(later - earlier) > REWIND_NS, *pairs)
        before, after = spool.select(jumps, *pairs)
        if not spool.total(_may_be_excursion, before[:-1], after[:-1], before[1:], after[1:]):
            return t_ns
    return without_excursions(spool.load(t_ns))


def _may_be_excursion(before: Array, first: Array, last: Array, after: Array) -> Array:
    """Return for each run between two jumps whether it is brief and its jumps are opposite.

    The arguments are the stamps before the run, at its start, at its end and after it.
    """
    is_brief = (first <= last) & (last - first <= LONGEST_EXCURSION_NS)
    return is_brief & ((first < before) != (after < last))
