"""Implements `phone_node`, which publishes a phone's sensors on the usual input topics."""

from __future__ import annotations

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
from rclpy.node import Node
from std_msgs.msg import Header

from pdr_ros.core.table import Table
from pdr_ros.errors import InputError
from pdr_ros.io.bags.rosbag import fill_sensor, in_arrival_order
from pdr_ros.io.bags.sensor_messages import SENSORS, set_stamp
from pdr_ros.nodes.checks.diagnostics import Diagnostics
from pdr_ros.nodes.configuration import configure_server
from pdr_ros.nodes.lifetime import run_node
from pdr_ros.nodes.transport.inbox import LOSSLESS_QUEUE, Inbox
from pdr_ros.nodes.transport.pacing import Pacer
from pdr_ros.nodes.transport.topics import BATCHED_TOPIC, RESTART_TOPIC, TOPICS, to_table
from pdr_ros.parameters.servers import PHONE
from pdr_ros.records import SECOND_NS
from pdr_ros.web.addresses import announcement
from pdr_ros.web.phone.assembly import Assembly
from pdr_ros.web.phone.phyphox import Phyphox
from pdr_ros.web.phone.recorder import Recorder
from pdr_ros.web.phone.samples import Backlog, Batch
from pdr_ros.web.phone.sensor_logger import PushHandler, SensorLogger
from pdr_ros.web.server import Server

# A batch is published in slices of this duration and at this multiple of real time, so that no
# subscriber's queue overflows.
SLICE_NS = SECOND_NS // 5
BATCH_SPEED = 20.0
SILENCE_TIMEOUT_S = 6.0  # The user is warned if the phone has sent nothing for this long.


class PhoneDriver:
    """Publishes and records the batches that the receiving thread has put into the backlog."""

    def __init__(
        self, node: Node, phone: SensorLogger | Phyphox, recorder: Recorder | None
    ) -> None:
        self._node = node
        self._phone = phone
        self._recorder = recorder
        self._publishers = {
            name: node.create_publisher(TOPICS[name].type, TOPICS[name].name, LOSSLESS_QUEUE)
            for name in SENSORS
        }
        self._restarts = node.create_publisher(Header, RESTART_TOPIC, 10)
        node.create_publisher(Header, BATCHED_TOPIC, 1)
        topic = TOPICS['positions']
        self._marks = Inbox(node, topic.type, topic.name, raw=False, batched=True, reliable=False)
        self._diagnostics = Diagnostics(node, phone.health, 'phone')
        self._pacer = Pacer(node, BATCH_SPEED)
        self._assembly = Assembly()
        self._recording: str | None = None
        self._newest_ns = 0
        self._last_batch_s = time.monotonic()
        self._counts = dict.fromkeys(SENSORS, 0)
        self._record_fault = ''

    def publish_batch(self, batch: Batch) -> None:
        """Record a batch, and publish its samples in order of arrival."""
        if batch.recording != self._recording:
            self._begin_recording(batch.recording)
        streams = {name: rows for name, rows in self._assembly.process(batch).items() if len(rows)}
        self._last_batch_s = time.monotonic()
        self._record(streams)
        reused_messages = {name: TOPICS[name].type() for name in streams if name in ('imu', 'mag')}
        slice_start_ns = None
        for t_ns, name, row in in_arrival_order(streams):
            if name == 'imu':
                self._newest_ns = t_ns
                slice_start_ns = slice_start_ns or t_ns
                if t_ns - slice_start_ns >= SLICE_NS:
                    self._pacer.wait(SLICE_NS / SECOND_NS)
                    slice_start_ns = t_ns
            message = reused_messages.get(name) or TOPICS[name].type()
            if name == 'imu':
                # The message is reused, so clear the flag that marks an absent gyro.
                message.angular_velocity_covariance[0] = 0.0
            fill_sensor(message, name, row)
            self._publishers[name].publish(message)
            self._counts[name] += 1

    def do_periodic_work(self) -> None:
        """Record the user's marks, sync the recording and send diagnostics, once a second."""
        if (marks := self._marks.take()) and self._recording is not None:
            self._record({'positions': to_table('positions', marks)})
        if self._recorder and not self._record_fault:
            self._recorder.sync()
        with self._phone.lock:
            problems = {}
            if advice := self._phone.advice():
                problems['advice'] = f'phone: {"; ".join(advice)}'
            if not problems and time.monotonic() - self._last_batch_s > SILENCE_TIMEOUT_S:
                problems['silence'] = 'phone: it sends nothing; start a recording in the app'
            if self._record_fault:
                problems['recording'] = self._record_fault
            self._diagnostics.send(self._newest_ns, {}, self._counts, problems)

    def _begin_recording(self, recording: str) -> None:
        """Start a new recording, and tell the estimator to restart if it had an earlier one."""
        if self._newest_ns:
            restart = Header()
            set_stamp(restart.stamp, self._newest_ns)
            self._restarts.publish(restart)
            self._node.get_logger().info('a new recording: the estimate starts afresh')
        self._recording = recording
        self._assembly = Assembly()
        self._newest_ns = 0
        if self._recorder:
            self._record_fault = ''
            try:
                self._recorder.start_recording()
                self._node.get_logger().info(f'recording to {self._recorder.folder}')
            except InputError as fault:
                self._record_fault = str(fault)

    def _record(self, streams: dict[str, Table]) -> None:
        """Append to the recording. A fault such as a full disk stops it, but publishing goes on."""
        if self._recorder and not self._record_fault:
            try:
                self._recorder.add(streams)
            except InputError as fault:
                self._record_fault = str(fault)


def _connect(values: dict[str, Any], backlog: Backlog, stack: ExitStack) -> SensorLogger | Phyphox:
    """Start polling phyphox, or start the server to which Sensor Logger pushes its data."""
    if values['phone.app'] == 'phyphox':
        phyphox = Phyphox(values['phone.url'], backlog)
        stack.callback(phyphox.close)
        return phyphox
    phone = SensorLogger(values['phone.platform'], backlog)
    host, port, token = (values[f'phone.{name}'] for name in ('host', 'port', 'token'))
    server = Server(host, port, token, [('/?', PushHandler, {'phone': phone})])
    stack.callback(server.close)
    print(announcement("Sensor Logger's push URL", server), flush=True)
    return phone


def _run(node: Node) -> None:
    values = configure_server(node, PHONE)
    backlog = Backlog()
    recorder = Recorder(Path(values['phone.record'])) if values['phone.record'] else None
    with ExitStack() as stack:
        phone = _connect(values, backlog, stack)
        driver = PhoneDriver(node, phone, recorder)
        next_report_s = 0.0
        while rclpy.ok():
            if (batch := backlog.get(0.2)) is not None:
                driver.publish_batch(batch)
            elif isinstance(phone, SensorLogger):
                phone.poll()
            if time.monotonic() >= next_report_s:
                next_report_s = time.monotonic() + 1.0
                driver.do_periodic_work()
                rclpy.spin_once(node, timeout_sec=0.0)


def main(name: str) -> None:
    """Run `phone_node`."""
    run_node(name, _run, automatically_declare_parameters_from_overrides=True)
