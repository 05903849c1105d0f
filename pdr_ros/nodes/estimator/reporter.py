"""Gathers what is wrong with a node's inputs and set-up, and reports it once a second."""

from __future__ import annotations

import time

from rclpy.node import Node

from pdr_ros.nodes.checks.diagnostics import Diagnostics, explain_silence
from pdr_ros.nodes.checks.other_publishers import OtherPublishers
from pdr_ros.nodes.checks.setup_checks import MapCheck, TopicCheck
from pdr_ros.nodes.checks.uncertainty import UncertaintyCheck
from pdr_ros.nodes.estimator.inputs import Inputs
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.pipeline.stream import Pipeline, Streams

COMPLAIN_S = 4.5  # This is a little longer than `replay_node` lingers.


class Reporter(Service):
    """Runs the checks, and publishes their findings and the pipeline's as diagnostics."""

    def __init__(
        self, node: Node, pipeline: Pipeline, inputs: Inputs, own_topics: list[str]
    ) -> None:
        config = pipeline.config
        health = pipeline.health
        self._node = node
        self._pipeline = pipeline
        self._inputs = inputs
        self._diagnostics = Diagnostics(node, health)
        self._other_publishers = OtherPublishers(
            node, own_topics, health, config.node.batch_messages
        )
        self._topic_check = TopicCheck(node, inputs.streams, health)
        self._map_check = MapCheck(config, pipeline.outputs)
        self._uncertainty_check = UncertaintyCheck(pipeline)
        self._ready_s = time.monotonic()

    def on_results(self, results: Streams) -> None:
        """Note whether the walker has a global position."""
        self._map_check.record_results(results)
        self._uncertainty_check.record_results(results)

    def on_reset(self) -> None:
        """Forget the global position."""
        self._map_check.reset()
        self._uncertainty_check.reset()

    def on_second(self, now_s: float) -> None:
        """Publish the status."""
        self._other_publishers.check()
        mistakes = self._map_check.find_problems(self._pipeline.synchroniser.flowing_s)
        mistakes |= self._uncertainty_check.find_problems()
        if now_s - self._ready_s > COMPLAIN_S:
            mistakes |= self._topic_check.find_problems()
        self._note_dropped_rows()
        silent = self._explain_silences(now_s)
        self._diagnostics.send(self._pipeline.now_ns, silent, self._inputs.received, mistakes)

    def _note_dropped_rows(self) -> None:
        """List all dropped rows, also those that are no fault, such as the ones before a reset."""
        if dropped := +self._pipeline.synchroniser.dropped:
            counts = ', '.join(f'{count} of {name}' for name, count in dropped.items())
            self._pipeline.health.notes['unused rows'] = f'since the start, {counts}'

    def _explain_silences(self, now_s: float) -> dict[str, str]:
        """Explain each required topic that gives no data, or only the clock's if that is one."""
        inputs = self._inputs
        limit_s = COMPLAIN_S + inputs.source_pause_s
        names = [name for name in inputs.required if now_s - inputs.heard_s[name] > limit_s]
        if self._pipeline.inputs[0] in names:
            names = [self._pipeline.inputs[0]]
        return {
            name: explain_silence(self._node, inputs.inboxes[name].subscription) for name in names
        }
