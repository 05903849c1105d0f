"""Implements `view_node`, which serves the live page and forwards its user's commands."""

from __future__ import annotations

import math
import queue
import time
from contextlib import closing
from typing import Any, NamedTuple

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from pdr_ros.io.bags.rosbag import fill_sensor
from pdr_ros.nodes.apps.scene_updater import SceneUpdater
from pdr_ros.nodes.configuration import configure_server
from pdr_ros.nodes.lifetime import run_node
from pdr_ros.nodes.transport.topics import RESET_SERVICE, SAVE_SERVICE, TOPICS
from pdr_ros.parameters.servers import VIEW
from pdr_ros.web.addresses import announcement
from pdr_ros.web.server import Server
from pdr_ros.web.view.routes import ANSWER_TIMEOUT_S, Command, routes
from pdr_ros.web.view.scene import Scene

POLL_PERIOD_S = 0.07
SPIN_PERIOD_S = 0.5  # The executor is spun at this period while no service call is pending.
MAX_COMMANDS = 16
# This is the standard deviation of a yaw that the user drags on the page. RViz assumes the same.
YAW_SIGMA_RAD = math.radians(15.0)


class PendingCall(NamedTuple):
    """A service call that was made for a command, and has not been answered yet."""

    deadline_s: float
    command: Command
    future: Any


class Commands:
    """Executes the page's commands, and answers each one."""

    def __init__(self, node: Node, scene: Scene, updater: SceneUpdater, accuracy_m: float) -> None:
        self._scene = scene
        self._updater = updater
        self._accuracy_m = accuracy_m
        self._publishers = {
            name: node.create_publisher(PoseWithCovarianceStamped, TOPICS[stream].name, 10)
            for name, stream in (('pose', 'placements'), ('mark', 'positions'))
        }
        self._clients = {
            name: node.create_client(Trigger, service)
            for name, service in (('reset', RESET_SERVICE), ('save', SAVE_SERVICE))
        }
        self.pending_calls: list[PendingCall] = []

    def execute(self, command: Command) -> None:
        """Publish a pose or a mark, or start a service call."""
        if command.name in self._publishers:
            command.answer.set_result(self._publish(command.name, *command.numbers))
        elif (
            self._clients[command.name].service_is_ready()
            and len(self.pending_calls) < MAX_COMMANDS
        ):
            future = self._clients[command.name].call_async(Trigger.Request())
            self.pending_calls.append(
                PendingCall(time.monotonic() + ANSWER_TIMEOUT_S, command, future)
            )
        else:
            command.answer.set_result((False, 'No node offers that at present.'))

    def answer_calls(self) -> None:
        """Answer the commands whose services have responded, and drop the calls that timed out."""
        for call in list(self.pending_calls):
            if call.future.done():
                response = call.future.result()
                call.command.answer.set_result((response.success, response.message))
            if call.future.done() or time.monotonic() > call.deadline_s:
                self.pending_calls.remove(call)

    def _publish(self, name: str, x: float, y: float, yaw: float = math.nan) -> tuple[bool, str]:
        """Publish a pose or a mark. Return whether that succeeded, and a message for the user."""
        t_ns = self._updater.sensor_now_ns()
        publisher = self._publishers[name]
        if name == 'mark' and t_ns is None:
            return False, 'A mark needs a walk that has begun.'
        if not publisher.get_subscription_count():
            return False, 'No node takes positions at present.'
        row = {
            't_ns': t_ns or 0,
            'position': (x, y, self._updater.height_m),
            'v_acc': math.nan,
            'h_acc': self._accuracy_m,
            'yaw': yaw,
            'yaw_acc': YAW_SIGMA_RAD,
        }
        message = PoseWithCovarianceStamped()
        fill_sensor(message, 'positions', row)
        publisher.publish(message)
        if name == 'mark':
            with self._scene.lock:
                self._scene.add_mark(x, y)
        return True, 'Marked.' if name == 'mark' else 'The pose is set.'


def _run(node: Node) -> None:
    values = configure_server(node, VIEW)
    scene = Scene()
    updater = SceneUpdater(node, scene)
    commands = Commands(node, scene, updater, values['view.mark_accuracy_m'])
    command_queue: queue.Queue[Command] = queue.Queue(MAX_COMMANDS)
    next_spin_s = 0.0
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    host, port, token = (values[f'view.{name}'] for name in ('host', 'port', 'token'))
    with closing(Server(host, port, token, routes(scene, command_queue))) as server:
        print(announcement('The live page', server, '/'), flush=True)
        while rclpy.ok():
            time.sleep(POLL_PERIOD_S)
            updater.update()
            while not command_queue.empty():
                commands.execute(command_queue.get())
            if commands.pending_calls or time.monotonic() > next_spin_s:
                next_spin_s = time.monotonic() + SPIN_PERIOD_S
                executor.spin_once(0.0)
                commands.answer_calls()


def main(name: str) -> None:
    """Run `view_node`."""
    run_node(name, _run, automatically_declare_parameters_from_overrides=True)
