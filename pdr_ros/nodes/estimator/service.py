"""The hooks through which an estimating node calls everything that is not its loop."""

from __future__ import annotations

from pdr_ros.pipeline.stream import Streams


class Service:
    """A job beside the estimate. It overrides the hooks that it needs, and the others do nothing.

    To add one, append it to `Estimator.services`. All hooks run in the node's only thread.
    """

    @property
    def awaits_answer(self) -> bool:
        """Whether the answer to a service call is due, so that the executor must spin at once."""
        return False

    def on_poll(self, now_s: float) -> None:
        """Run on each turn of the node's loop. `now_s` is the monotonic time."""

    def before_push(self) -> None:
        """Run before the pipeline is given new rows."""

    def on_results(self, results: Streams) -> None:
        """Take the pipeline's new rows by stream, after they have been published."""

    def on_second(self, now_s: float) -> None:
        """Run about once a second. `now_s` is the monotonic time."""

    def on_reset(self) -> None:
        """Run after the estimate was reset, by `pdr/reset` or after an internal error."""

    def on_rewind(self) -> None:
        """Run after the stamps went back, which also resets the estimate."""
        self.on_reset()
