"""Starts nodes as child processes and listens to them, without `launch`, on this host alone.

The demo, the tests and the benchmarks share this.
"""

from __future__ import annotations

import json
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import rclpy
from ament_index_python import get_package_prefix
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.topics import HEARTBEAT_TOPIC, TOPICS, to_table
from pdr_ros.parameters import load_config
from pdr_ros.pipeline.graph import node_names

LOOPBACK = {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST', 'ROS_STATIC_PEERS': ''}
URL = r': (http://\S+)\n'
DOMAINS = range(20, 100)


class LocalGraph:
    """A ROS domain of its own. Use it in `with`: every node ends with it, or at its time limit."""

    def __init__(self, time_limit_s: float = 300.0, *, echo: bool = False) -> None:
        self._time_limit_s, self._echo = time_limit_s, echo
        self._deadline_s = time.monotonic() + time_limit_s
        self._claim, domain = _claim_domain()
        humble = {'ROS_LOCALHOST_ONLY': '1'} if os.environ.get('ROS_DISTRO') == 'humble' else {}
        os.environ.update(LOOPBACK | humble)
        self.environment = {**os.environ, 'ROS_DOMAIN_ID': str(domain)}
        self._context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self._context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node('listener', context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._inboxes: dict[str, Inbox] = {}
        self.heard: dict[str, list[Any]] = defaultdict(list)
        self._logs: dict[subprocess.Popen, IO[bytes]] = {}

    def __enter__(self) -> LocalGraph:
        return self

    def __exit__(self, *fault: object) -> None:
        for process in self._logs:
            process.send_signal(signal.SIGINT)
        for process, log in self._logs.items():
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
            log.close()
        self.node.destroy_node()
        self._context.try_shutdown()
        self._claim.close()

    def run(self, command: list[str]) -> subprocess.Popen:
        """Start any command in this domain, under the time limit."""
        log = tempfile.TemporaryFile()  # noqa: SIM115
        limit = ['timeout', '--preserve-status', '--kill-after=10', str(self._time_limit_s)]
        out = None if self._echo else log
        process = subprocess.Popen(
            limit + command, env=self.environment, stdout=out, stderr=out, start_new_session=True
        )
        self._logs[process] = log
        return process

    def start(
        self, name: str, parameters: Mapping[str, Any], namespace: str = '', *ros_args: str
    ) -> subprocess.Popen:
        """Start one of the package's executables."""
        program = Path(get_package_prefix('pdr_ros'), 'lib', 'pdr_ros', name)
        command = [
            sys.executable,
            str(program),
            '--ros-args',
            '-r',
            f'__ns:=/{namespace}',
            *ros_args,
        ]
        for key, value in parameters.items():
            command += ['-p', f'{key}:={json.dumps(value, default=str)}']
        return self.run(command)

    def start_preset(
        self, preset: str, values: Mapping[str, Any], namespace: str = '', *, composed: bool = False
    ) -> dict[str, subprocess.Popen]:
        """Start the nodes that a preset needs, and wait until they are ready."""
        names = node_names(load_config(preset, values=values), composed=composed)
        nodes = {name: self.start(name, {'preset': preset, **values}, namespace) for name in names}

        def ready() -> bool:
            for name, process in nodes.items():
                if process.poll() is not None:
                    raise RuntimeError(f'{name} has ended: {self.log(process)}')
            return self.count_ready(namespace) >= len(names)

        self.wait(ready)
        return nodes

    def count_ready(self, namespace: str = '') -> int:
        """Return how many estimating nodes are ready."""
        return self.node.count_publishers(_within(namespace, HEARTBEAT_TOPIC))

    def listen(self, topic: str, kind: type) -> list[Any]:
        """Return a list that collects a topic's messages during `wait`."""
        self._inboxes[topic] = Inbox(self.node, kind, topic, raw=False, reliable=True, batched=True)
        return self.heard[topic]

    def listen_to_stream(self, stream: str, namespace: str = '') -> Callable[[], Any]:
        """Return a function that gives all rows of a stream heard so far."""
        messages = self.listen(_within(namespace, TOPICS[stream].name), TOPICS[stream].type)
        return lambda: to_table(stream.removeprefix('global_'), messages)

    def wait(self, done: Callable[[], object]) -> None:
        """Listen until `done` gives something true. Raise TimeoutError at the time limit."""
        while True:
            finished = bool(done())  # it may be a list that grows just below
            for topic, inbox in self._inboxes.items():
                self.heard[topic] += inbox.take()
            if finished:
                return
            if time.monotonic() > self._deadline_s:
                raise TimeoutError('\n'.join(['the time is up', *map(self.log, self._logs)]))
            self._executor.spin_once(0.02)

    def pause(self, seconds: float) -> None:
        """Listen for a while."""
        end_s = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end_s)

    def url_of(self, server: subprocess.Popen) -> str:
        """Wait for `phone_node` or `view_node` to print its address, and return that."""
        self.wait(lambda: re.search(URL, self.log(server)) or server.poll() is not None)
        if not (found := re.search(URL, self.log(server))):
            raise RuntimeError(f'it has ended: {self.log(server)}')
        return found[1]

    def log(self, process: subprocess.Popen) -> str:
        """Return what a process has printed so far."""
        return os.pread(self._logs[process].fileno(), 1 << 20, 0).decode(errors='replace')


def _within(namespace: str, topic: str) -> str:
    return f'{namespace}/{topic}' if namespace else topic


def _claim_domain() -> tuple[socket.socket, int]:
    """Take a domain that no other LocalGraph holds, by binding a name that dies with us."""
    for offset in range(len(DOMAINS)):
        domain = DOMAINS[(os.getpid() + int(time.time()) + offset) % len(DOMAINS)]
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f'\0pdr_ros-domain-{domain}')
        except OSError:
            claim.close()
        else:
            return claim, domain
    raise RuntimeError('every ROS domain is taken')
