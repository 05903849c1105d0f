"""Every estimating node: it takes messages, runs its stages, and publishes."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import rclpy
import scipy.linalg  # noqa: F401  # Otherwise the first solve of the graph would stall a live node.
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from pdr_ros.errors import InputError
from pdr_ros.nodes.configuration import configure, watch_live_parameters
from pdr_ros.nodes.estimator.filter_reset import FilterReset
from pdr_ros.nodes.estimator.indoors import MapFile
from pdr_ros.nodes.estimator.inputs import Inputs
from pdr_ros.nodes.estimator.last_pose import CACHING_STAGES, PoseCache, PoseRestorer
from pdr_ros.nodes.estimator.map_saver import MapSaver
from pdr_ros.nodes.estimator.outbox import Outbox
from pdr_ros.nodes.estimator.placing import Placer
from pdr_ros.nodes.estimator.polling import EVENT_S, poll_periods
from pdr_ros.nodes.estimator.progress import ProgressListener, ProgressSender
from pdr_ros.nodes.estimator.reporter import Reporter
from pdr_ros.nodes.estimator.resetting import ResetRequests
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.estimator.state_keeper import StateKeeper
from pdr_ros.nodes.transport.pacing import Heartbeat
from pdr_ros.parameters import Config
from pdr_ros.pipeline.compiling import Compiler
from pdr_ros.pipeline.frames import frames_of
from pdr_ros.pipeline.graph import WIRING, stages_of
from pdr_ros.pipeline.node_pipeline import NodePipeline
from pdr_ros.pipeline.stream import Streams
from pdr_ros.records import EMPTY, NEVER_NS

IDLE_POLL_S = 0.1  # All inputs are taken this often, even while the pacing stream is silent.
SERVICE_S = 0.25  # ROS services are answered this often.


class Estimator:
    """Runs one stage of the graph, or all of them. Clocks only pace it; results go by stamps."""

    def __init__(self, node: Node, config: Config, stages: tuple[str, ...]) -> None:
        self._node = node
        frames = frames_of(config, node.get_namespace())
        has_file = config.map.file and 'fusion' in stages
        map_file = MapFile(node, config, frames.map) if has_file else None
        self._compiler = Compiler(config, stages, node.get_logger().info)
        if has_file or config.node.reliable_sensors:
            self._compiler.load(wait=config.node.reliable_sensors)
        self._pipeline = pipeline = NodePipeline(config, stages)
        self._outbox = Outbox(node, config, pipeline.all_outputs, pipeline.health)
        self._placer = Placer(frames, pipeline.health)
        self._progress = ProgressListener(node, pipeline)
        self.services: list[Service] = [self._outbox, self._placer, self._progress]
        if map_file:
            pipeline.add_user_inputs(plans=map_file.plans)
            self.services.append(map_file)
        self._add_services(stages, frames.odom)
        self._inputs = Inputs(node, pipeline)
        # The fusion's loops are not worth Numba's memory until it has a plan.
        if stages != ('fusion',):
            self._compiler.load(wait=False)  # Samples gather meanwhile.
        self.services += [self._inputs, Reporter(node, pipeline, self._inputs, self._outbox.topics)]
        self._periods = poll_periods(config, stages)
        self._worked_s = 0.0
        self._has_event_listener = False
        self._has_early_samples = False  # The pipeline holds samples that it took for gait events.
        self._resets = ResetRequests(node, pipeline)
        self._heartbeat = Heartbeat(node)
        node.get_logger().info(f'ready: {", ".join(stages)}')

    def _add_services(self, stages: tuple[str, ...], odom_frame: str) -> None:
        """Add the services that only some stages need."""
        node = self._node
        pipeline = self._pipeline
        config = pipeline.config
        method = config.odometry.method
        if len(stages) == 1 and 'fusion' not in stages:
            self.services.append(ProgressSender(node, stages[0], pipeline, self._outbox))
        if stages == (CACHING_STAGES[method],):
            self.services.append(PoseCache(node, method, config.node.batch_messages))
        if 'odom' in pipeline.outputs:
            rate_hz = config.output.rate_hz
            self.services.append(FilterReset(node, odom_frame, rate_hz, pipeline.health))
            if len(stages) == 1:
                self.services.append(PoseRestorer(node, pipeline))
        if config.state.file:
            self.services.append(StateKeeper(node, pipeline))
        if 'step' in stages:
            watch_live_parameters(node, pipeline.set_user_parameters)
        if 'fusion' in stages:
            MapSaver(node, pipeline)

    def spin(self) -> None:
        """Work until ROS shuts down."""
        executor = SingleThreadedExecutor()
        executor.add_node(self._node)
        next_service_s = 0.0
        next_second_s = 0.0
        is_caught_up = True
        while rclpy.ok():
            now_s = time.monotonic()
            next_poll_s = now_s + self._poll(now_s)
            for service in self.services:
                service.on_poll(now_s)
            if is_caught_up:
                self._heartbeat.beat(now_s)
            if now_s >= next_second_s:
                next_second_s = now_s + 1.0
                for service in self.services:
                    service.on_second(now_s)
            if now_s >= next_service_s or any(service.awaits_answer for service in self.services):
                next_service_s = now_s + SERVICE_S
                executor.spin_once(0.0)
                self._has_event_listener = self._outbox.has_event_listener()
            if self._has_event_listener:
                self._send_events_until(executor, next_poll_s)
            is_caught_up = self._inputs.gather(executor, next_poll_s)

    def _poll(self, now_s: float) -> float:
        """Work if there is cause, and return the time until the next poll."""
        if self._has_event_listener:
            self._send_events()
        taken = {name: self._take_trigger(name) for name in self._inputs.triggers}
        synchroniser = self._pipeline.synchroniser
        has_rows = any(rows is not None for rows in taken.values())
        if has_rows or synchroniser.is_holding or now_s - self._worked_s >= IDLE_POLL_S:
            self._work(taken, now_s)
        if taken[self._inputs.triggers[0]] is None or synchroniser.is_holding:
            return self._periods.after_nothing_s
        return self._periods.after_rows_s

    def _take_trigger(self, name: str) -> Any:
        """Return a stream's new rows or None, and an empty table for those taken for events."""
        if name == 'imu' and self._has_early_samples:
            self._has_early_samples = False
            return EMPTY['imu']
        return None if name == 'imu' and self._has_event_listener else self._inputs.take(name)

    def _work(self, taken: dict[str, Any], now_s: float) -> None:
        """Take the other inputs, give all to the pipeline, and publish its results."""
        self._worked_s = now_s
        for after_ns in self._resets.take():
            self._reset(after_ns)
        reports = self._progress.take()
        streams = self._inputs.take_rest(taken)
        frames = self._inputs.frames
        if 'plans' in streams:
            self._compiler.load(wait=False)
        if 'placements' in streams:
            streams['placements'] = self._placer.place(streams['placements'], frames['placements'])
        if 'imu' in streams and not self._pipeline.synchroniser.is_flowing:
            self._outbox.name_sensor_frame(frames.get('imu', ''))
        for service in self.services:
            service.before_push()
        self._publish(lambda: self._pipeline.receive(now_s, streams, reports))

    def _send_events_until(self, executor: SingleThreadedExecutor, until_s: float) -> None:
        """Keep the gait events prompt while a batch gathers, until it is nearly due."""
        while (now_s := time.monotonic()) < until_s:
            self._send_events()
            if now_s + EVENT_S >= until_s:
                return
            self._inputs.gather(executor, now_s + EVENT_S)

    def _send_events(self) -> None:
        """Take the IMU's new samples, and publish the gait events and the gait cycle from them."""
        imu = self._inputs.take('imu')
        if imu is not None:
            self._has_early_samples = True
            self._publish(lambda: self._pipeline.push_for_events(imu))

    def _publish(self, compute: Callable[[], Streams | None]) -> None:
        """Run the pipeline by calling `compute`, and pass on its results."""
        before_ns = self._pipeline.now_ns
        try:
            results = compute()
        except Exception as fault:  # A fault of ours must not end a walk in the field.
            self._pipeline.health.report('crash', f'reset after an internal error: {fault!r}')
            self._reset(before_ns)
            return
        if results is None:
            return
        if tuple(results) == WIRING['gait_event'].outputs:
            self._outbox.send_rows(results)
            return
        if self._pipeline.now_ns < before_ns:
            for service in self.services:
                service.on_rewind()
        self._outbox.send(results)
        for service in self.services:
            service.on_results(results)

    def _reset(self, after_ns: int) -> None:
        self._pipeline.reset(after_ns if after_ns > 0 else NEVER_NS)
        for service in self.services:
            service.on_reset()


def estimate(node: Node, stage: str) -> None:
    """Run one stage on a node, or all of them if `stage` names none."""
    config = configure(
        node, 'handheld' if stage in ('heading', 'step', 'odometry') else 'foot', stage
    )
    stages = stages_of(config)
    if stage in WIRING and stage not in stages:
        needed = ', '.join(f'{s}_node' for s in stages)
        raise InputError(f'this preset has no use for it; its graph is {needed}')
    Estimator(node, config, (stage,) if stage in WIRING else stages).spin()
