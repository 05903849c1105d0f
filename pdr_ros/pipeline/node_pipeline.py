"""The pipeline of a node, whose inputs arrive on independent topics."""

from __future__ import annotations

from collections.abc import Iterable

from pdr_ros.core.table import Table
from pdr_ros.parameters import Config
from pdr_ros.pipeline.graph import (
    PACING_OUTPUTS,
    USER_INPUTS,
    inputs_of,
    with_gait_stages,
    with_now_stages,
)
from pdr_ros.pipeline.progress import Progress
from pdr_ros.pipeline.queues import with_stamp
from pdr_ros.pipeline.stream import Pipeline, Streams
from pdr_ros.records import EMPTY, NEVER_NS, Headings, Track


class NodePipeline(Pipeline):
    """Runs a node's stages, with those for the gait and the pose now that belong beside them.

    A pipeline has one clock. If that is a delayed stream, the pose now cannot follow it, and runs
    in a pipeline of its own. `all_inputs` and `all_outputs` include that pipeline's streams.
    """

    def __init__(self, config: Config, stages: tuple[str, ...]) -> None:
        self._pacing_output = PACING_OUTPUTS.get(stages[-1])
        stages = with_gait_stages(stages)
        all_stages = with_now_stages(stages)
        now_stages = all_stages[len(stages) :]
        shares_clock = inputs_of(stages)[0] == 'imu' or not now_stages
        self._present = None if shares_clock else Pipeline(config, now_stages)
        super().__init__(config, all_stages if shares_clock else stages)
        self.all_inputs = inputs_of(all_stages)
        self.all_outputs = (*(self._present.outputs if self._present else ()), *self.outputs)
        self.complete_ns = NEVER_NS  # All results up to this stamp have been returned.

    @property
    def newest_ns(self) -> int:
        """The current time on the sensors' clock."""
        return max(self.now_ns, self._present.now_ns) if self._present else self.now_ns

    def receive(
        self, now_s: float, streams: Streams, reports: Iterable[Progress] = ()
    ) -> Streams | None:
        """Take what has arrived by the monotonic time `now_s`, and return any new results.

        Call this several times a second, also with nothing new, so that timeouts can expire.
        """
        user_inputs = {name: rows for name, rows in streams.items() if name in USER_INPUTS}
        streams = {name: rows for name, rows in streams.items() if name not in USER_INPUTS}
        if not self.synchroniser.is_flowing:  # They count from the start of the data to come.
            self.add_user_inputs(**user_inputs)
            user_inputs = {}
        clock_rows, flush = self.synchroniser.admit(now_s, streams, reports)
        results = None
        if streams or flush or len(clock_rows):
            results = self.push(flush=flush, **streams | {self.inputs[0]: clock_rows})
        self.add_user_inputs(**user_inputs)
        return results

    def push(self, *, flush: bool = False, **streams: Table) -> Streams:
        """Process rows that are known to be complete, as `Pipeline.push` does."""
        results = super().push(flush=flush, **streams)
        if self._pacing_output is None:
            self.complete_ns = self.synchroniser.released_ns(self.now_ns)
        elif len(rows := results[self._pacing_output]):
            self.complete_ns = int(rows.t_ns[-1])
        if self._present:
            results |= self._present.push(flush=flush, **streams | results)
        return results

    def add_user_inputs(self, **streams: Table) -> None:
        """Apply plans and placements from the next sample on, whatever their stamps are.

        RViz and map_server stamp by their own clocks, and the user means the present.
        """
        if streams:
            now_ns = self.newest_ns + 1
            stamped = {name: with_stamp(rows, now_ns) for name, rows in streams.items()}
            super().push(flush=False, **stamped)

    def reset(self, after_ns: int = NEVER_NS) -> None:
        """Restart the estimate and the pose now."""
        super().reset(after_ns)
        if self._present:
            self._present.reset(after_ns)

    def resume(
        self,
        odom: Track,
        odom_now: Track,
        headings: Headings = EMPTY['headings'],
        *,
        same_axes: bool | None = None,
    ) -> None:
        """Continue both tracks from an earlier run, unless this run already has a track."""
        if self._present and not self.has_track:
            self._present.resume(odom, odom_now, headings)
        super().resume(odom, odom_now, headings, same_axes=same_axes)
