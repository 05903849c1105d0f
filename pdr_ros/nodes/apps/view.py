"""`view_node`: serves the live page, and passes on what its user asks for."""

from __future__ import annotations

import math
import queue
import time
from contextlib import closing
from typing import Any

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
from pdr_ros.web.view.routes import ANSWER_S, Command, routes
from pdr_ros.web.view.scene import Scene

POLL_S, SERVICE_S = 0.07, 0.5
MOST_COMMANDS = 16
AIM_RAD = math.radians(15.0)  # 1 σ of a drag, as of RViz's


class Commands:
    """Carries out the page's commands, and answers each."""

    def __init__(self, node: Node, scene: Scene, updater: SceneUpdater, accuracy_m: float) -> None:
        self._scene, self._updater, self._accuracy_m = scene, updater, accuracy_m
        self._publishers = {
            name: node.create_publisher(PoseWithCovarianceStamped, TOPICS[stream].name, 10)
            for name, stream in (('pose', 'placements'), ('mark', 'positions'))
        }
        self._clients = {
            name: node.create_client(Trigger, service)
            for name, service in (('reset', RESET_SERVICE), ('save', SAVE_SERVICE))
        }
        self.calls: list[tuple[float, Command, Any]] = []

    def carry_out(self, command: Command) -> None:
        """Publish a place, or call a service."""
        if command.name in self._publishers:
            command.answer.set_result(self._publish(command.name, *command.numbers))
        elif self._clients[command.name].service_is_ready() and len(self.calls) < MOST_COMMANDS:
            call = self._clients[command.name].call_async(Trigger.Request())
            self.calls.append((time.monotonic() + ANSWER_S, command, call))
        else:
            command.answer.set_result((False, 'No node offers that at present.'))

    def answer_calls(self) -> None:
        """Pass on what the services have said."""
        for entry in list(self.calls):
            until_s, command, call = entry
            if call.done():
                command.answer.set_result((call.result().success, call.result().message))
            if call.done() or time.monotonic() > until_s:
                self.calls.remove(entry)

    def _publish(self, name: str, x: float, y: float, yaw: float = math.nan) -> tuple[bool, str]:
        t_ns, publisher = self._updater.sensor_now_ns(), self._publishers[name]
        if name == 'mark' and t_ns is None:
            return False, 'A mark needs a walk that has begun.'
        if not publisher.get_subscription_count():
            return False, 'No node takes positions at present.'
        row = {'t_ns': t_ns or 0, 'position': (x, y, self._updater.height_m), 'v_acc': math.nan}
        row |= {'h_acc': self._accuracy_m, 'yaw': yaw, 'yaw_acc': AIM_RAD}
        fill_sensor(message := PoseWithCovarianceStamped(), 'positions', row)
        publisher.publish(message)
        if name == 'mark':
            with self._scene.lock:
                self._scene.add_mark(x, y)
        return True, 'Marked.' if name == 'mark' else 'The pose is set.'


def _work(node: Node) -> None:
    values, scene = configure_server(node, VIEW), Scene()
    updater = SceneUpdater(node, scene)
    commands = Commands(node, scene, updater, values['view.mark_accuracy_m'])
    waiting: queue.Queue[Command] = queue.Queue(MOST_COMMANDS)
    executor, service_s = SingleThreadedExecutor(), 0.0
    executor.add_node(node)
    host, port, token = (values[f'view.{name}'] for name in ('host', 'port', 'token'))
    with closing(Server(host, port, token, routes(scene, waiting))) as server:
        print(announcement('The live page', server, '/'), flush=True)
        while rclpy.ok():
            time.sleep(POLL_S)
            updater.update()
            while not waiting.empty():
                commands.carry_out(waiting.get())
            if commands.calls or time.monotonic() > service_s:
                service_s = time.monotonic() + SERVICE_S
                executor.spin_once(0.0)
                commands.answer_calls()


def main(name: str) -> None:
    """Run `view_node`."""
    run_node(name, _work, automatically_declare_parameters_from_overrides=True)
