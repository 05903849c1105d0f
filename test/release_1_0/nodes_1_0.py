"""Starts the installed nodes on loopback, with nothing of the package but its executables."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rclpy
from ament_index_python import get_package_prefix
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

PROGRAMS = Path(get_package_prefix('pdr_ros'), 'lib', 'pdr_ros')
DOMAINS = range(215, 232)  # apart from the other tests', and above Linux's ephemeral ports
LIFETIME_S = 600  # a first start compiles
PATIENCE_S = 300


class Graph:
    def __init__(self, node, executor, domain, cleanup):
        self.node, self._executor, self._domain, self._cleanup = node, executor, domain, cleanup
        self._logs = {}

    def start(self, program, namespace, values, *ros_args):
        command = ['timeout', '--kill-after=10', str(LIFETIME_S), sys.executable]
        command += [str(PROGRAMS / program), '--ros-args', '-r', f'__ns:={namespace}', *ros_args]
        for name, value in values.items():
            command += ['-p', f'{name}:={json.dumps(value)}']
        log = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        environment = {**os.environ, 'ROS_DOMAIN_ID': str(self._domain)}
        process = subprocess.Popen(
            command, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        self._logs[process] = log

    def wait(self, lacking):
        """Listen until `lacking` gives nothing. Fail with what it gives, if a node ends first."""
        deadline_s = time.monotonic() + PATIENCE_S
        while lack := lacking():
            alive = all(process.poll() is None for process in self._logs)
            assert alive and time.monotonic() < deadline_s, f'lacking: {lack}\n{self._printed()}'
            self._executor.spin_once(0.05)

    def call(self, kind, name, **request):
        client = self.node.create_client(kind, name)
        self.wait(lambda: not client.service_is_ready() and name)
        calls = []

        def unanswered():  # an answer is lost if the server has not yet discovered the client
            if any(future.done() for _, future in calls):
                return None
            if not calls or time.monotonic() - calls[-1][0] > 2:
                calls.append((time.monotonic(), client.call_async(kind.Request(**request))))
            return f'an answer from {name}'

        self.wait(unanswered)
        return next(future.result() for _, future in calls if future.done())

    def stop(self):
        for process in self._logs:
            process.send_signal(signal.SIGINT)
        for process in self._logs:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()

    def _printed(self):
        texts = (os.pread(log.fileno(), 1 << 16, 0) for log in self._logs.values())
        return b''.join(texts).decode(errors='replace')


@contextmanager
def own_graph():
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST', ROS_STATIC_PEERS='')
    if os.environ.get('ROS_DISTRO') == 'humble':
        os.environ['ROS_LOCALHOST_ONLY'] = '1'
    with ExitStack() as cleanup:
        domain = _claim_domain(cleanup.enter_context(socket.socket(socket.AF_UNIX)))
        context = rclpy.Context()
        rclpy.init(
            args=[],
            context=context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        cleanup.callback(context.try_shutdown)
        node = rclpy.create_node('user_of_1_0', context=context)
        cleanup.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        graph = Graph(node, executor, domain, cleanup)
        try:
            yield graph
        finally:
            graph.stop()


def _claim_domain(claim):
    """Take a domain that no parallel run holds, by binding a name that dies with us."""
    for offset in range(len(DOMAINS)):
        domain = DOMAINS[(os.getpid() + offset) % len(DOMAINS)]
        try:
            claim.bind(f'\0pdr_ros-domain-{domain}')
        except OSError:
            continue
        return domain
    raise RuntimeError('every ROS domain is taken')
