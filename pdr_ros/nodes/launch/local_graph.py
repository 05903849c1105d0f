"""Starts nodes as child processes and subscribes to their topics, without `launch`.

All traffic stays on this host. The demo, the tests and the benchmarks use this module.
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

LOOPBACK_ENVIRONMENT = {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST', 'ROS_STATIC_PEERS': ''}
URL_PATTERN = r': (http://\S+)\n'
DOMAINS = range(20, 100)


class LocalGraph:
    """A graph of nodes in a private ROS domain.

    Use it as a context manager. Every node is stopped when the block ends, or at the time limit.
    """

    def __init__(self, time_limit_s: float = 300.0, *, echo: bool = False) -> None:
        self._time_limit_s = time_limit_s
        self._echo = echo
        self._deadline_s = time.monotonic() + time_limit_s
        self._domain_lock, domain = _reserve_domain()
        humble = {'ROS_LOCALHOST_ONLY': '1'} if os.environ.get('ROS_DISTRO') == 'humble' else {}
        os.environ.update(LOOPBACK_ENVIRONMENT | humble)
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
        self._domain_lock.close()

    def run(self, command: list[str]) -> subprocess.Popen:
        """Start any command in this domain, under the time limit."""
        log = tempfile.TemporaryFile()  # noqa: SIM115
        limit = ['timeout', '--preserve-status', '--kill-after=10', str(self._time_limit_s)]
        out = None if self._echo else log
        process = subprocess.Popen(
            limit + command,
            env=self.environment,
            stdout=out,
            stderr=out,
            start_new_session=True,
            # If this process is killed, its nodes live on, and must keep their domain reserved.
            pass_fds=[self._domain_lock.fileno()],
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
        return self.node.count_publishers(_in_namespace(namespace, HEARTBEAT_TOPIC))

    def listen(self, topic: str, kind: type) -> list[Any]:
        """Return a list that collects a topic's messages during `wait`."""
        self._inboxes[topic] = Inbox(self.node, kind, topic, raw=False, reliable=True, batched=True)
        return self.heard[topic]

    def listen_to_stream(self, stream: str, namespace: str = '') -> Callable[[], Any]:
        """Subscribe to a stream, and return a function that gives all its rows so far."""
        messages = self.listen(_in_namespace(namespace, TOPICS[stream].name), TOPICS[stream].type)
        return lambda: to_table(stream.removeprefix('global_'), messages)

    def wait(self, done: Callable[[], object]) -> None:
        """Collect messages until `done()` is true. Raise TimeoutError at the time limit."""
        while True:
            # `done` may return a list that the next lines extend, so it is converted first.
            finished = bool(done())
            for topic, inbox in self._inboxes.items():
                self.heard[topic] += inbox.take()
            if finished:
                return
            if time.monotonic() > self._deadline_s:
                raise TimeoutError('\n'.join(['the time is up', *map(self.log, self._logs)]))
            self._executor.spin_once(0.02)

    def pause(self, seconds: float) -> None:
        """Collect messages for this long."""
        end_s = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end_s)

    def url_of(self, server: subprocess.Popen) -> str:
        """Wait for `phone_node` or `view_node` to print its address, and return that."""
        self.wait(lambda: re.search(URL_PATTERN, self.log(server)) or server.poll() is not None)
        match = re.search(URL_PATTERN, self.log(server))
        if not match:
            raise RuntimeError(f'it has ended: {self.log(server)}')
        return match[1]

    def log(self, process: subprocess.Popen) -> str:
        """Return what a process has printed so far."""
        return os.pread(self._logs[process].fileno(), 1 << 20, 0).decode(errors='replace')


def _in_namespace(namespace: str, topic: str) -> str:
    return f'{namespace}/{topic}' if namespace else topic


def _reserve_domain() -> tuple[socket.socket, int]:
    """Reserve a domain that no other LocalGraph holds. Return the lock and the domain's ID.

    The lock is an abstract Unix socket, whose name is released when its last holder ends.
    """
    for offset in range(len(DOMAINS)):
        domain = DOMAINS[(os.getpid() + int(time.time()) + offset) % len(DOMAINS)]
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f'\0pdr_ros-domain-{domain}')
        except OSError:
            lock.close()
        else:
            return lock, domain
    raise RuntimeError('every ROS domain is taken')
