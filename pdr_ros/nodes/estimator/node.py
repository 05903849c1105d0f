"""Every estimating node: it takes messages, runs its stages, and publishes."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import rclpy
import scipy.linalg  # noqa: F401  # or the first solve of the graph would stall a live node
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from pdr_ros.errors import InputError
from pdr_ros.io.bags.sensor_messages import set_stamp, stamp_ns
from pdr_ros.nodes.configuration import configure, watch_live_parameters
from pdr_ros.nodes.estimator.filter_reset import FilterReset
from pdr_ros.nodes.estimator.indoors import MapFile
from pdr_ros.nodes.estimator.inputs import Inputs
from pdr_ros.nodes.estimator.last_pose import CACHING_STAGES, PoseCache, PoseRestorer
from pdr_ros.nodes.estimator.lockstep import Follower, Leader
from pdr_ros.nodes.estimator.map_saver import MapSaver
from pdr_ros.nodes.estimator.outbox import Outbox
from pdr_ros.nodes.estimator.placing import Placer
from pdr_ros.nodes.estimator.rates import EVENT_S, rates_of
from pdr_ros.nodes.estimator.reporter import Reporter
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.pacing import Heartbeat
from pdr_ros.nodes.transport.topics import RESET_SERVICE, RESTART_TOPIC, TOPICS
from pdr_ros.parameters import Config
from pdr_ros.pipeline.compiling import Compiler
from pdr_ros.pipeline.frames import frames_of
from pdr_ros.pipeline.gate import TOLD
from pdr_ros.pipeline.graph import OPTIONAL, WIRING, inputs_of, stages_of
from pdr_ros.pipeline.relay import Relay
from pdr_ros.records import EMPTY, NEVER_NS

CHORES_S = 0.1  # how often lesser inputs are taken while the main one is silent
SERVICE_S = 0.25  # how often services are answered
IDLE_S, IDLE_PER_STAGE_S = 1.0, 0.3  # silence after which each stage in turn gives what it holds
ABANDON_S = 2.0  # silence of another node after which this one goes on without it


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
        self._relay = relay = Relay(config, stages)
        if map_file:
            relay.push(told={'plans': map_file.plans})
        self._health = health = relay.settled.health
        batched, unused = config.node.batch_messages, () if config.slam.reads_field else ('fields',)
        names = [name for name in relay.inputs if name in TOPICS and name not in unused]
        self._outbox = Outbox(node, config, relay.outputs, health)
        self._placer = Placer(frames, health)
        self.services: list[Service] = [self._outbox, self._placer]
        method = config.odometry.method
        if stages == (CACHING_STAGES[method],):
            self.services.append(PoseCache(node, method, batched))
        if 'odom' in relay.outputs:
            self.services.append(FilterReset(node, frames.odom, config.output.rate_hz, health))
            if len(stages) == 1:
                self.services.append(PoseRestorer(node, relay, method, batched))
        if map_file:
            self.services.append(map_file)
        self._replaying = config.node.reliable_sensors
        self._leader = Leader(node) if stages == ('step',) else None
        self._follower = Follower(node, batched) if stages == ('odometry',) else None
        aside = (*OPTIONAL, 'steps', *(['phases'] if stages == ('odometry',) else []))
        required = [name for name in inputs_of(stages) if name not in aside]
        self._inputs = Inputs(node, config, names, required, health)
        if stages != ('fusion',):  # whose loops are not worth Numba's memory until it has a plan
            self._compiler.load(wait=False)  # samples gather meanwhile
        self.services.append(self._inputs)
        self.services.append(Reporter(node, relay.settled, self._inputs, self._outbox.topics))
        self._clock = relay.settled.inputs[0]
        first = self._clock if self._clock != 'imu' else required[-1]
        self._triggers = [first, *(name for name in names if name == 'odom_now')]
        self._rates = rates_of(config, stages)
        self._idle_s = IDLE_S + IDLE_PER_STAGE_S * stages_of(config).index(stages[0])
        self._ran_s = 0.0
        self._has_event_listener = False
        self._has_early_samples = False  # The pipeline holds samples that it took for gait events.
        if 'gait' in stages:
            self._restarts = node.create_publisher(Header, RESTART_TOPIC, 10)
            node.create_service(Trigger, RESET_SERVICE, self._serve_reset)
        if 'step' in stages:
            watch_live_parameters(node, relay.settled.set_user_parameters)
        if 'fusion' in stages:
            MapSaver(node, relay.settled)
        self._restart_inbox = Inbox(node, Header, RESTART_TOPIC, raw=False, batched=batched)
        self._heartbeat = Heartbeat(node)
        node.get_logger().info(f'ready: {", ".join(stages)}')

    def spin(self) -> None:
        """Work until ROS shuts down."""
        executor = SingleThreadedExecutor()
        executor.add_node(self._node)
        service_s = report_s = 0.0
        caught_up = True
        while rclpy.ok():
            now_s = time.monotonic()
            period_s = self._rates.rest_s if self._poll(now_s) else self._rates.poll_s
            if caught_up:
                self._heartbeat.beat(now_s)
            if now_s >= report_s:
                report_s = now_s + 1.0
                for service in self.services:
                    service.on_second(now_s)
            if now_s >= service_s or any(service.awaits_answer for service in self.services):
                service_s = now_s + SERVICE_S
                executor.spin_once(0.0)
                self._has_event_listener = self._outbox.has_event_listener()
            for service in self.services:
                service.on_poll(now_s)
            if self._has_event_listener:
                self._send_events_until(executor, now_s + period_s)
            caught_up = self._rest(executor, now_s + period_s)

    def _send_events_until(self, executor: SingleThreadedExecutor, until_s: float) -> None:
        """Keep the gait events prompt while a batch gathers, until it is nearly due."""
        while (now_s := time.monotonic()) < until_s:
            self._send_events()
            if now_s + EVENT_S >= until_s:
                return
            self._rest(executor, now_s + EVENT_S)

    def _send_events(self) -> None:
        """Take the IMU's new samples, and publish the gait events and the gait cycle from them."""
        imu = self._inputs.take('imu')
        if imu is not None:
            self._has_early_samples = True
            self._publish(lambda: self._relay.settled.push_for_events(imu))

    def _rest(self, executor: SingleThreadedExecutor, until_s: float) -> bool:
        """Let messages gather, and tell whether the next poll will find all of them."""
        inboxes = self._inputs.inboxes.values()
        if self._inputs.inboxes[self._clock].batched:
            time.sleep(max(until_s - time.monotonic(), 0.0))
            return True
        while True:
            before = sum(inbox.delivered for inbox in inboxes)
            executor.spin_once(max(until_s - time.monotonic(), 0.0))
            if time.monotonic() >= until_s:
                return sum(inbox.delivered for inbox in inboxes) == before

    def _poll(self, now_s: float) -> bool:
        """Work if there is cause, and tell whether the stream that sets the pace had new rows."""
        if self._has_event_listener:
            self._send_events()
        taken = {name: self._take_trigger(name) for name in self._triggers}
        if any(rows is not None for rows in taken.values()) or now_s - self._ran_s >= CHORES_S:
            self._work(taken, now_s)
        return taken[self._triggers[0]] is not None

    def _take_trigger(self, name: str) -> Any:
        """Return a stream's new rows or None, and an empty table for those taken for events."""
        if name == 'imu' and self._has_early_samples:
            self._has_early_samples = False
            return EMPTY['imu']
        return None if name == 'imu' and self._has_event_listener else self._inputs.take(name)

    def _work(self, taken: dict[str, Any], now_s: float) -> None:
        self._ran_s = now_s
        for restart in self._restart_inbox.take():
            self._reset(stamp_ns(restart.stamp))
        in_lockstep = self._replaying or bool(
            self._inputs.source_pause_s
        )  # both come faster than real time
        if self._follower and in_lockstep:
            self._follower.listen()
        taken |= {
            name: self._inputs.take(name) for name in self._inputs.streams if name not in taken
        }
        streams = {name: rows for name, rows in taken.items() if rows is not None}
        self._inputs.heard_s |= dict.fromkeys(streams, now_s)
        frames = self._inputs.frames
        told = {name: streams.pop(name) for name in TOLD if name in streams}
        if 'plans' in told:
            self._compiler.load(wait=False)
        if 'placements' in told:
            told['placements'] = self._placer.place(told['placements'], frames['placements'])
        if told and self._inputs.flowing_since_s is None:  # from the start of the data to come
            self._relay.push(told=told)
            told = {}
        if self._clock in streams and self._inputs.flowing_since_s is None:
            self._inputs.flowing_since_s = now_s
            self._outbox.name_sensor_frame(frames.get('imu', ''))
        flush = self._must_flush(now_s)
        if self._follower:
            due = self._follower.release(
                streams.pop('headings', None),
                now_s,
                flush or not in_lockstep,
                self._inputs.source_pause_s,
            )
            streams |= {'headings': due} if len(due) else {}
        if streams or told or flush:
            self._estimate(streams, told, flush)
            if self._leader and in_lockstep:
                self._leader.tell(streams, self._relay.settled.now_ns)

    def _must_flush(self, now_s: float) -> bool:
        """Tell whether what is held back would be waited for in vain."""
        if self._inputs.flowing_since_s is None:
            return False
        heard_s = [self._inputs.heard_s[name] for name in self._inputs.required]
        idle_s = self._idle_s + self._inputs.source_pause_s
        if now_s - heard_s[0] > idle_s and now_s - max(heard_s) > IDLE_PER_STAGE_S / 2:
            self._inputs.flowing_since_s = None
            return True
        return (
            heard_s[0] - max(min(heard_s), self._inputs.flowing_since_s)
            > ABANDON_S + self._inputs.source_pause_s
        )

    def _estimate(self, streams: dict[str, Any], told: dict[str, Any], flush: bool) -> None:
        for service in self.services:
            service.before_push()
        self._publish(lambda: self._relay.push(flush=flush, told=told, **streams))

    def _publish(self, compute: Callable[[], dict[str, Any]]) -> None:
        """Run the pipeline by calling `compute`, and pass on its results."""
        before_ns = self._relay.settled.now_ns
        try:
            results = compute()
        except Exception as fault:  # a fault of ours must not end a walk in the field
            self._health.report('crash', f'reset after an internal error: {fault!r}')
            self._reset(before_ns)
            return
        if tuple(results) == WIRING['gait_event'].outputs:
            self._outbox.send_rows(results)
            return
        if self._relay.settled.now_ns < before_ns:
            for service in self.services:
                service.on_rewind()
        self._outbox.send(results)
        for service in self.services:
            service.on_results(results)

    def _serve_reset(self, request: Any, response: Any) -> Any:
        restart = Header()
        set_stamp(restart.stamp, max(self._relay.settled.now_ns, 0))
        self._restarts.publish(restart)
        response.success, response.message = True, 'the estimate starts afresh'
        return response

    def _reset(self, after_ns: int) -> None:
        self._relay.reset(after_ns if after_ns > 0 else NEVER_NS)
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
