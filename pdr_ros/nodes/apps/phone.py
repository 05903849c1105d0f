"""`phone_node`: publishes a phone's sensors on the usual input topics."""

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

SPEED, PACE_NS = 20.0, SECOND_NS // 5  # of a batch, so that no queue overflows
SILENT_S = 6.0


class PhoneDriver:
    """Publishes and records what an app's thread has put into the backlog."""

    def __init__(
        self, node: Node, phone: SensorLogger | Phyphox, recorder: Recorder | None
    ) -> None:
        self._node, self._phone, self._recorder = node, phone, recorder
        self._publishers = {
            name: node.create_publisher(TOPICS[name].type, TOPICS[name].name, LOSSLESS_QUEUE)
            for name in SENSORS
        }
        self._restarts = node.create_publisher(Header, RESTART_TOPIC, 10)
        node.create_publisher(Header, BATCHED_TOPIC, 1)
        topic = TOPICS['positions']
        self._marks = Inbox(node, topic.type, topic.name, raw=False, batched=True, reliable=False)
        self._diagnostics = Diagnostics(node, phone.health, 'phone')
        self._pacer, self._assembly = Pacer(node, SPEED), Assembly()
        self._recording: str | None = None
        self._newest_ns, self._heard_s = 0, time.monotonic()
        self._counts = dict.fromkeys(SENSORS, 0)
        self._record_fault = ''

    def take(self, batch: Batch) -> None:
        """Publish a batch."""
        if batch.recording != self._recording:
            self._begin(batch.recording)
        streams = {name: rows for name, rows in self._assembly.process(batch).items() if len(rows)}
        self._heard_s = time.monotonic()
        self._record(streams)
        messages = {name: TOPICS[name].type() for name in streams if name in ('imu', 'mag')}
        paced_ns = None
        for t_ns, name, row in in_arrival_order(streams):
            if name == 'imu':
                paced_ns, self._newest_ns = paced_ns or t_ns, t_ns
                if t_ns - paced_ns >= PACE_NS:
                    self._pacer.wait(PACE_NS / SECOND_NS)
                    paced_ns = t_ns
            message = messages.get(name) or TOPICS[name].type()
            if name == 'imu':
                message.angular_velocity_covariance[0] = 0.0  # unless the gyro is absent again
            fill_sensor(message, name, row)
            self._publishers[name].publish(message)
            self._counts[name] += 1

    def report(self) -> None:
        """Do the chores of each second."""
        if (marks := self._marks.take()) and self._recording is not None:
            self._record({'positions': to_table('positions', marks)})
        if self._recorder and not self._record_fault:
            self._recorder.sync()
        with self._phone.lock:
            present = (
                {'advice': f'phone: {"; ".join(lines)}'} if (lines := self._phone.advice()) else {}
            )
            if not present and time.monotonic() - self._heard_s > SILENT_S:
                present['silence'] = 'phone: it sends nothing; start a recording in the app'
            if self._record_fault:
                present['recording'] = self._record_fault
            self._diagnostics.send(self._newest_ns, {}, self._counts, present)

    def _begin(self, recording: str) -> None:
        if self._newest_ns:
            restart = Header()
            set_stamp(restart.stamp, self._newest_ns)
            self._restarts.publish(restart)
            self._node.get_logger().info('a new recording: the estimate starts afresh')
        self._recording, self._assembly, self._newest_ns = recording, Assembly(), 0
        if self._recorder:
            self._record_fault = ''
            try:
                self._recorder.begin()
                self._node.get_logger().info(f'recording to {self._recorder.folder}')
            except InputError as fault:
                self._record_fault = str(fault)

    def _record(self, streams: dict[str, Table]) -> None:
        """A full disk ends the recording, not the walk."""
        if self._recorder and not self._record_fault:
            try:
                self._recorder.add(streams)
            except InputError as fault:
                self._record_fault = str(fault)


def _connect(values: dict[str, Any], backlog: Backlog, stack: ExitStack) -> SensorLogger | Phyphox:
    if values['phone.app'] == 'phyphox':
        polled = Phyphox(values['phone.url'], backlog)
        stack.callback(polled.close)
        return polled
    phone = SensorLogger(values['phone.platform'], backlog)
    host, port, token = (values[f'phone.{name}'] for name in ('host', 'port', 'token'))
    server = Server(host, port, token, [('/?', PushHandler, {'phone': phone})])
    stack.callback(server.close)
    print(announcement("Sensor Logger's push URL", server), flush=True)
    return phone


def _work(node: Node) -> None:
    values, backlog = configure_server(node, PHONE), Backlog()
    recorder = Recorder(Path(values['phone.record'])) if values['phone.record'] else None
    with ExitStack() as stack:
        phone = _connect(values, backlog, stack)
        driver, report_s = PhoneDriver(node, phone, recorder), 0.0
        while rclpy.ok():
            if (batch := backlog.take(0.2)) is not None:
                driver.take(batch)
            elif isinstance(phone, SensorLogger):
                phone.poll()
            if time.monotonic() >= report_s:
                report_s = time.monotonic() + 1.0
                driver.report()
                rclpy.spin_once(node, timeout_sec=0.0)


def main(name: str) -> None:
    """Run `phone_node`."""
    run_node(name, _work, automatically_declare_parameters_from_overrides=True)
