"""What a pipeline saves for a restart, and whether a saved state may be used."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pdr_ros.core.table import Table
from pdr_ros.pipeline.stream import Pipeline, Streams
from pdr_ros.records import EMPTY, NEVER_NS, SECOND_NS, Headings

TRACK = 'track'  # This section holds the last poses. Each other one is named after its stage.
TRACK_STREAMS = ('odom', 'odom_now', 'increments')
NOT_USED = 'state: the saved estimate is not used, as {}; the walk begins afresh'
RESTORED = 'state: went on from the estimate that was saved {:.1f} s before'
Section = dict[str, Any]


class SavedState:
    """Collects a pipeline's state as sections of plain values, and puts such sections back."""

    def __init__(self, pipeline: Pipeline, preset: str) -> None:
        self._pipeline = pipeline
        self._preset = preset
        self._last_rows: dict[str, Table] = {}

    def record(self, streams: Streams) -> None:
        """Take note of new rows that came out of the pipeline."""
        for name in TRACK_STREAMS:
            if len(rows := streams.get(name, ())):
                self._last_rows[name] = rows

    def forget(self) -> None:
        """Forget the last poses, and a state that has yet to be restored, after a reset."""
        self._pipeline.before_first_rows = None
        self._last_rows = {}

    def save(self) -> dict[str, Section]:
        """Return the sections of this pipeline's stages."""
        pipeline = self._pipeline
        if pipeline.now_ns == NEVER_NS:
            return {}
        values = pipeline.save_stages()
        if 'odom' in pipeline.outputs:
            values[TRACK] = {name: _last_row(rows) for name, rows in self._last_rows.items()}
        header = {'preset': self._preset, 't_ns': pipeline.now_ns}
        return {name: header | {'values': values[name]} for name in values}

    def restore(self, sections: dict[str, Section]) -> None:
        """Make the pipeline go on from these sections, if they fit the first rows that come."""
        self._pipeline.before_first_rows = partial(self._restore, sections)

    def _restore(self, sections: dict[str, Section], clock_rows: Table) -> None:
        pipeline = self._pipeline
        ours = [*pipeline.stages, *([TRACK] if 'odom' in pipeline.outputs else [])]
        for name in filter(sections.__contains__, ours):
            section = sections[name]
            age_s = (int(clock_rows.t_ns[0]) - section['t_ns']) / SECOND_NS
            if reason := self._why_unfit(section, age_s):
                pipeline.health.report('state not used', NOT_USED.format(reason))
                continue
            if name == TRACK:
                self._resume_track(section, clock_rows)
            else:
                pipeline.restore_stage(name, section['values'], age_s + pipeline.latency_s)
            pipeline.health.report('state restored', RESTORED.format(age_s))

    def _why_unfit(self, section: Section, age_s: float) -> str:
        if section['preset'] != self._preset:
            return f"it is of the preset '{section['preset']}'"
        if age_s < 0:
            return f'it is stamped {-age_s:.1f} s later than the new data'
        if age_s > self._pipeline.config.state.max_age_s:
            return f'it is {age_s:.0f} s older than the new data, which exceeds state.max_age_s'
        return ''

    def _resume_track(self, section: Section, clock_rows: Table) -> None:
        odom, odom_now, increments = (
            _table(name, section['values'].get(name)) for name in TRACK_STREAMS
        )
        headings = Headings.zeros(len(increments))
        headings.reference = increments.reference
        # Only a heading that has been running since before the restart still has the same axes.
        same_axes = isinstance(clock_rows, Headings) and clock_rows.start_ns[0] <= section['t_ns']
        self._pipeline.resume(odom, odom_now, headings, same_axes=bool(same_axes))


def _last_row(rows: Table) -> dict[str, Any]:
    return {name: np.asarray(values[-1]).tolist() for name, values in vars(rows).items()}


def _table(stream: str, row: dict[str, Any] | None) -> Any:
    return EMPTY[stream].from_rows([row] if row else [])
