"""The fusion stage: odometry and measurements in, and the track in `map` out."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Table
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.magnetic.survey.magnetic_map import MagneticMap
from pdr_ros.fusion.magnetic.survey.walk import SurveyWalk
from pdr_ros.fusion.measurement_queue import MeasurementQueue
from pdr_ros.fusion.odometry.feed import OdometryFeed
from pdr_ros.fusion.output.global_track import GlobalTrackMaker
from pdr_ros.fusion.output.paths import PathMaker
from pdr_ros.fusion.source import Event, Source
from pdr_ros.fusion.sources.registry import SOURCES
from pdr_ros.fusion.sources.saved_state import SavedStateSource
from pdr_ros.fusion.step_check import StepCheck
from pdr_ros.parameters import Config
from pdr_ros.records import EMPTY, SECOND_NS, Statuses, Track

# A keyframe is made at least this often while measurements come, even on the spot. While the
# odometry misses some velocity, nearly every measurement gets a keyframe of its own.
KEYFRAME_NS = 9 * SECOND_NS // 10
RAPID_KEYFRAME_NS = 15 * SECOND_NS // 100
NO_OUTPUT = tuple(
    EMPTY[name] for name in ('global_odom', 'statuses', 'particles', 'global_paths', 'floors')
)


class FusionStage:
    """Orders the odometry and the measurements into events, and calls the sources at each.

    An event is a row of the odometry: one each second, one each metre, and the first that is not
    before a measurement. The graph begins with the first measurement. With loops, a magnetic map
    or `smooth` it begins at once, and with `smooth` all rows are held back until `flush`.
    """

    latency_s = 0.0

    def __init__(
        self,
        config: Config,
        health: Health,
        smooth: bool = False,
        magnetic_map: MagneticMap | None = None,
        sources: tuple[type[Source], ...] = SOURCES,
    ) -> None:
        self.context = context = Context(config, health, magnetic_map, smooth=smooth)
        context.sources += [kind(context) for kind in sources if kind.is_enabled(context)]
        self._feed = OdometryFeed(config)
        self._queue = MeasurementQueue([name for kind in sources for name in kind.streams], health)
        self._step_check = StepCheck(context)
        self._track = GlobalTrackMaker(context)
        self._paths = PathMaker(context)
        self._blocks: list[dict[str, Any]] = []  # Input that has not been worked on yet.
        self._newest = EMPTY['odom'], EMPTY['global_odom']  # The last block of each track.

    def process(self, odom: Track, *, flush: bool = False, **streams: Any) -> tuple[Table, ...]:
        """Take new rows by stream. Return global rows, statuses, particles, paths and floors."""
        block = {name: rows for name, rows in streams.items() if len(rows)} | {'odom': odom}
        self._blocks.append(block)
        if not flush and self._has_nothing_to_do(block):
            return NO_OUTPUT
        blocks = self._blocks
        self._blocks = []
        return self._process_block(EMPTY | (_joined(blocks) if len(blocks) > 1 else block), flush)

    def _has_nothing_to_do(self, block: dict[str, Any]) -> bool:
        """With no graph and no measurement, only the status is due, and blocks can wait for it.

        A block costs nearly the same whatever its size, so this saves a live node much work.
        """
        context = self.context
        if context.backend.is_started or self._queue.has_rows(block):
            return False
        odom = block['odom']
        return not len(odom) or odom.t_ns[-1] < context.odometry.next_second_ns

    def _process_block(self, streams: dict[str, Any], flush: bool) -> tuple[Table, ...]:
        context = self.context
        odom = streams['odom']
        for source in context.sources:
            source.read_block(streams)
        self._queue.push(streams)
        odom, increments = self._feed.pair(
            odom, streams['increments'], streams['headings'], streams['norths']
        )
        marks = context.odometry.extend(odom, increments, streams['steps'])
        is_measured = self._queue.mark(odom.t_ns)

        statuses = []
        for row in np.flatnonzero(marks.is_second | marks.is_keyframe | is_measured).tolist():
            has_status = marks.is_second[row] or is_measured[row]
            if not (has_status or context.backend.is_started):
                continue  # There is no graph yet that could use a keyframe.
            pose = context.odometry.advance(row)
            rows = self._queue.take(pose.t_ns) if is_measured[row] else {}
            self._handle(Event(pose, rows), has_moved=bool(marks.is_keyframe[row]))
            if has_status:
                statuses.append(self._track.status())
        if not context.smooth:  # Otherwise the odometry itself may be held back to the end.
            self._queue.limit(context.pose.t_ns)

        track = self._track.make(odom, marks, flush)
        if len(track):
            self._newest = odom, track
        if flush:
            self._paths.draw(self._track.smoothed_graph)
        made: dict[str, Any] = {}
        for source in context.sources:
            made |= source.take_outputs()
        return (
            track,
            Statuses.from_rows(statuses) if statuses else EMPTY['statuses'],
            made.get('particles', EMPTY['particles']),
            self._paths.take(),
            made.get('floors', EMPTY['floors']),
        )

    def save_state(self) -> dict[str, Any]:
        """Return what a later run needs to go on in the same `map`."""
        source = self.context.source(SavedStateSource)
        return source.save(*self._newest) if source else {}

    def restore_state(self, saved: dict[str, Any], downtime_s: float) -> None:
        """Go on from what an earlier run saved so long ago."""
        if source := self.context.source(SavedStateSource):
            source.restore(saved, downtime_s)

    def survey_walk(self) -> SurveyWalk | None:
        """Return the walk so far for a magnetic map, if loops close and there is a walk."""
        context = self.context
        has_walk = context.backend.is_started and context.config.slam.closes_loops
        return SurveyWalk.of(context) if has_walk else None

    def _handle(self, event: Event, *, has_moved: bool) -> None:
        context = self.context
        backend = context.backend
        requests = [source.begin_event(event) for source in context.sources]
        has_advanced = backend.is_started and event.pose.t_ns > backend.keyframe.t_ns
        is_keyframe = has_advanced and (has_moved or any(requests) or self._is_due(event))
        if is_keyframe:
            move = context.odometry.move_from(backend.keyframe)
            backend.add_keyframe(move)
            self._step_check.add_keyframe(move)
            for source in context.sources:
                source.add_keyframe(move)
            self._paths.add_keyframe()
        elif not backend.is_started:
            context.odometry.take_steps()
            if context.smooth or context.config.slam.reads_field:
                context.start_graph()
        for source in context.sources:
            source.add_measurements(event)
        for source in context.sources:
            source.end_event(event)
        self._track.end_event(has_changed=is_keyframe or bool(event.rows))

    def _is_due(self, event: Event) -> bool:
        """Tell whether time or new error calls for a keyframe."""
        backend = self.context.backend
        if backend.has_velocity_error:
            is_time = event.pose.t_ns - backend.keyframe.t_ns > RAPID_KEYFRAME_NS
        else:
            is_time = bool(event.rows) and event.pose.t_ns - backend.keyframe.t_ns > KEYFRAME_NS
        return is_time or self.context.odometry.has_changed_since(backend.keyframe)


def _joined(blocks: list[dict[str, Any]]) -> dict[str, Any]:
    parts: dict[str, list[Any]] = {}
    for block in blocks:
        for name, rows in block.items():
            parts.setdefault(name, []).append(rows)
    return {name: tables[0].join(tables) for name, tables in parts.items()}
