"""Runs the stages of one node, and the stages that extrapolate their track to the present."""

from __future__ import annotations

from pdr_ros.core.table import Table
from pdr_ros.parameters import Config
from pdr_ros.pipeline.gate import with_stamp
from pdr_ros.pipeline.graph import inputs_of, with_gait_stages, with_now_stages
from pdr_ros.pipeline.stream import Pipeline, Streams
from pdr_ros.records import EMPTY, Headings, Track


class Relay:
    """The one or two pipelines that a node runs.

    `settled` produces the final, delayed results. A pipeline has only one clock. So if the clock of
    `settled` is itself a delayed stream, the extrapolating stages run in a second pipeline.
    """

    def __init__(self, config: Config, stages: tuple[str, ...]) -> None:
        stages = with_gait_stages(stages)
        all_stages = with_now_stages(stages)
        now_stages = all_stages[len(stages) :]
        share_clock = inputs_of(stages)[0] == 'imu' or not now_stages
        self.settled = Pipeline(config, all_stages if share_clock else stages)
        self._now_pipeline = None if share_clock else Pipeline(config, now_stages)
        self._pipelines = [self.settled]
        self.inputs = inputs_of(all_stages)
        self.outputs = self.settled.outputs
        if self._now_pipeline:
            self._pipelines.append(self._now_pipeline)
            self.outputs = (*self._now_pipeline.outputs, *self.settled.outputs)

    @property
    def newest_ns(self) -> int:
        """The current time on the sensors' clock."""
        return max(pipeline.now_ns for pipeline in self._pipelines)

    def push(
        self, *, flush: bool = False, told: Streams | None = None, **streams: Table
    ) -> Streams:
        """Process new rows like `Pipeline.push`. `told` holds the user's inputs by stream.

        These take effect right after `streams`, whatever their stamps are. RViz and map_server
        stamp by their own clocks, and the user means the present.
        """
        results = self.settled.push(flush=flush, **streams)
        if self._now_pipeline:
            results |= self._now_pipeline.push(flush=flush, **streams | results)
        if told:
            # The inputs wait for the next sample, so this call returns no results.
            now_ns = self.newest_ns + 1
            user_inputs = {name: with_stamp(rows, now_ns) for name, rows in told.items()}
            self.settled.push(flush=False, **user_inputs)
        return results

    def reset(self, after_ns: int) -> None:
        """Call `Pipeline.reset` on each pipeline."""
        for pipeline in self._pipelines:
            pipeline.reset(after_ns)

    def resume(self, odom: Track, odom_now: Track, headings: Headings = EMPTY['headings']) -> None:
        """Call `Pipeline.resume` on each pipeline, unless a track has been produced already."""
        if not self.settled.has_track:
            for pipeline in self._pipelines:
                pipeline.resume(odom, odom_now, headings)
