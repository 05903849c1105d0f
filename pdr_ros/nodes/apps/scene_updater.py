"""Keeps the live page's scene up to date from a graph's topics."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from pdr_ros.errors import InputError
from pdr_ros.io.bags.map_messages import read_grid
from pdr_ros.io.bags.sensor_messages import stamp_ns, xyz
from pdr_ros.nodes.transport.cdr import decode_odometry
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.topics import FLOOR_TOPIC, LATCHED, PLAN_TOPIC, RESTART_TOPIC, TOPICS
from pdr_ros.records import NEVER_NS, SECOND_NS
from pdr_ros.sensors.clock import REWIND_NS
from pdr_ros.web.view.scene import Scene

TRACKS = ('odom', 'odom_now', 'global_odom', 'global_odom_now')
NOTES = ('loop closures', 'magnetic map', 'direction')
STATUS_S, PATH_S = 5.0, 3.0  # for which a status holds, and between two readings of the whole path
MOST_AHEAD_S = 1.5  # that a phone's clock may be of its newest sample here
MOST_STATUSES, MOST_LETTERS = 20, 600


class SceneUpdater:
    """Listens to one walker's topics."""

    def __init__(self, node: Node, scene: Scene) -> None:
        def inbox(kind: type, topic: str, raw: bool = False, qos: Any = None) -> Inbox:
            return Inbox(node, kind, topic, raw=raw, batched=True, qos=qos)

        self._scene, self._walker = scene, node.get_namespace().strip('/') or 'walker'
        self._tracks = {name: inbox(TOPICS[name].type, TOPICS[name].name, True) for name in TRACKS}
        self._steps = inbox(TOPICS['steps'].type, TOPICS['steps'].name)
        self._restarts = inbox(Header, RESTART_TOPIC)
        self._plans = [inbox(OccupancyGrid, name, qos=LATCHED) for name in (PLAN_TOPIC, 'map')]
        self._floors = inbox(String, FLOOR_TOPIC, qos=LATCHED)
        self._path = inbox(Path, 'pdr/global_path', True, 1)
        self._loops = inbox(MarkerArray, 'pdr/loops', True, 1)
        self._reports = inbox(DiagnosticArray, '/diagnostics')
        self._statuses: dict[str, tuple[float, Any]] = {}
        self._after_ns = self._settled_ns = self._newest_ns = NEVER_NS
        self._heard_s = self._path_s = 0.0
        self.height_m = 0.0

    def sensor_now_ns(self) -> int | None:
        """Return the present on the sensor's clock, or None before any data."""
        ahead_s = min(time.monotonic() - self._heard_s, MOST_AHEAD_S)
        return None if self._newest_ns == NEVER_NS else self._newest_ns + round(ahead_s * SECOND_NS)

    def update(self) -> None:
        """Take what has come."""
        with self._scene.lock:
            for restart in self._restarts.take():
                self._after_ns = stamp_ns(restart.stamp)
                self._scene.clear()
            for name, inbox in self._tracks.items():
                if messages := inbox.take():
                    self._take_track(name, messages)
            for step in self._steps.take():
                if stamp_ns(step.header.stamp) > self._after_ns:
                    self._scene.add_step(step.length, step.is_stride)
            self._take_building()
            self._take_reports()
        if time.monotonic() > self._path_s and (paths := self._path.take()):
            self._path_s = time.monotonic() + PATH_S
            self._take_path(deserialize_message(paths[-1], Path))

    def _take_track(self, name: str, messages: list[bytes]) -> None:
        scene, rows = self._scene, decode_odometry(messages[-1:] if 'now' in name else messages)
        if name == 'odom':
            back = np.diff(rows.t_ns, prepend=self._settled_ns) < -REWIND_NS
            self._settled_ns = int(rows.t_ns[-1])
            if back.any():  # a looping bag
                rows, self._after_ns = rows[int(np.flatnonzero(back)[-1]) :], NEVER_NS
                scene.clear()
        if name == 'odom_now':
            self._newest_ns, self._heard_s = int(rows.t_ns[-1]), time.monotonic()
        recent = rows.t_ns < self._settled_ns + 20 * SECOND_NS  # or they are of the pass before
        if not len(rows := rows[(rows.t_ns > self._after_ns) & recent]):
            return
        if 'global' in name and not scene.placed:
            scene.place()
        if ('global' in name) == scene.placed and 'now' in name:
            scene.set_pose(rows)
            self.height_m = float(rows.position[-1, 2])
        elif ('global' in name) == scene.placed:
            scene.extend_track(rows.position)

    def _take_building(self) -> None:
        for floor in self._floors.take():
            self._scene.floor = floor.data[:MOST_LETTERS]
        for grid in [grid for inbox in self._plans for grid in inbox.take()][-1:]:
            try:
                self._scene.set_plan(read_grid(grid)['plan'])
            except InputError:
                continue  # fusion_node reports it

    def _take_reports(self) -> None:
        now_s = time.monotonic()
        for status in (status for report in self._reports.take() for status in report.status):
            if status.hardware_id == self._walker:
                self._statuses[status.name] = now_s, status
        current = [item for item in self._statuses.items() if now_s - item[1][0] < STATUS_S]
        self._statuses = dict(current[:MOST_STATUSES])
        statuses = [status for _, status in self._statuses.values()]
        lines = [s.message[:MOST_LETTERS] for s in statuses if s.level != DiagnosticStatus.OK]
        if not any(status.name.endswith(': estimator') for status in statuses):
            lines.append('No estimator is heard from.')
        self._scene.warnings = list(dict.fromkeys(lines))
        self._scene.notes = {
            pair.key: pair.value[:MOST_LETTERS]
            for status in statuses
            for pair in status.values
            if pair.key in NOTES
        }

    def _take_path(self, path: Any) -> None:
        """Loops move the whole walk, so it replaces the track."""
        if not path.poses or stamp_ns(path.header.stamp) <= self._after_ns:
            return
        positions, loops = np.array([xyz(pose.pose.position) for pose in path.poses]), None
        for data in self._loops.take()[-1:]:
            markers = deserialize_message(data, MarkerArray).markers
            loops = np.reshape(
                [xyz(p) for marker in markers[:1] for p in marker.points[::2]], (-1, 3)
            )
        with self._scene.lock:
            self._scene.set_track(positions, loops)
