"""Saves a node's estimate in `state.file`, and goes on from that file after a restart."""

from __future__ import annotations

from pathlib import Path

from rclpy.node import Node

from pdr_ros.errors import InputError
from pdr_ros.io.state_file import read_state, write_state
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.pipeline.saved_state import NOT_USED, SavedState
from pdr_ros.pipeline.stream import Pipeline, Streams


class StateKeeper(Service):
    """Reads the file once at the start, and writes it each second in which the estimate went on."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._path = Path(pipeline.config.state.file).expanduser()
        self._walker = node.get_namespace()
        self._pipeline = pipeline
        self._state = SavedState(pipeline, str(node.get_parameter('preset').value))
        self._saved_ns = pipeline.now_ns
        try:
            self._state.restore(read_state(self._path, self._walker))
        except InputError as fault:
            pipeline.health.report('state not used', NOT_USED.format(fault))

    def on_results(self, results: Streams) -> None:
        """Keep the last poses."""
        self._state.record(results)

    def on_second(self, now_s: float) -> None:
        """Save the estimate, unless no data have come since the last time."""
        if self._pipeline.now_ns != self._saved_ns:
            self._save()

    def on_reset(self) -> None:
        """Replace the saved estimate at once, so that a restart cannot undo the reset."""
        self._state.forget()
        self._save()

    def _save(self) -> None:
        self._saved_ns = self._pipeline.now_ns
        health = self._pipeline.health
        try:
            if sections := self._state.save():
                write_state(self._path, self._walker, sections)
        except InputError as fault:
            health.report('state not saved', f'state: nothing is saved, as {fault}')
        else:
            health.findings.pop('state not saved', None)
