"""What one node runs: its stages, and the stage that brings their track up to date."""

from __future__ import annotations

from pdr_ros.core.table import Table
from pdr_ros.parameters import Config
from pdr_ros.pipeline.gate import stamped
from pdr_ros.pipeline.graph import inputs_of, with_now
from pdr_ros.pipeline.stream import Pipeline, Streams
from pdr_ros.records import EMPTY, NEVER_NS, Headings, Track


class Relay:
    """The one or two pipelines that a node runs.

    A pipeline has one clock. So where `settled` runs on a late stream, another runs ahead.
    """

    def __init__(self, config: Config, stages: tuple[str, ...]) -> None:
        every = with_now(stages)
        together = inputs_of(stages)[0] == 'imu' or every == stages
        self.settled = Pipeline(config, every if together else stages)
        self._ahead = None if together else Pipeline(config, every[len(stages) :])
        self.inputs = inputs_of(every)
        self.outputs = (*(self._ahead.outputs if self._ahead else ()), *self.settled.outputs)

    @property
    def newest_ns(self) -> int:
        """The present, by the sensors' clock."""
        return max(self.settled.now_ns, self._ahead.now_ns if self._ahead else NEVER_NS)

    def push(
        self, *, flush: bool = False, told: Streams | None = None, **streams: Table
    ) -> Streams:
        """As `Pipeline.push`. What is `told` counts from after these streams, whatever its stamp.

        RViz and map_server stamp by their own clocks, and a user means the present.
        """
        results = self.settled.push(flush=flush, **streams)
        if self._ahead:
            results |= self._ahead.push(flush=flush, **streams | results)
        if told:  # it waits for the next sample, so this gives no results
            now_ns = self.newest_ns + 1
            self.settled.push(flush=False, **{n: stamped(rows, now_ns) for n, rows in told.items()})
        return results

    def reset(self, after_ns: int) -> None:
        """As `Pipeline.reset`."""
        for pipeline in filter(None, (self.settled, self._ahead)):
            pipeline.reset(after_ns)

    def resume(self, odom: Track, odom_now: Track, headings: Headings = EMPTY['headings']) -> None:
        """As `Pipeline.resume`."""
        if not self.settled.has_track:
            for pipeline in filter(None, (self.settled, self._ahead)):
                pipeline.resume(odom, odom_now, headings)
