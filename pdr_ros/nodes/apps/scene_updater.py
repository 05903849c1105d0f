"""Keeps the live page's scene up to date from the estimator's topics."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any, NamedTuple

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
SHOWN_NOTES = ('loop closures', 'magnetic map', 'direction')
STATUS_TIMEOUT_S = 5.0  # A diagnostic status is dropped unless it is repeated within this time.
PATH_PERIOD_S = 3.0  # The whole path is read at most once in this time.
MAX_CLOCK_LEAD_S = 1.5  # A phone's clock may be this far ahead of its newest sample here.
# Rows that are further ahead of the final odometry belong to the previous pass of a looping bag.
MAX_ROW_LEAD_NS = 20 * SECOND_NS
MAX_STATUSES = 20
MAX_TEXT_LENGTH = 600


class _ReceivedStatus(NamedTuple):
    received_s: float
    status: Any


class SceneUpdater:
    """Subscribes to one walker's topics, and copies their data into the scene."""

    def __init__(self, node: Node, scene: Scene) -> None:
        def subscribe(message_type: type, topic: str, raw: bool = False, qos: Any = None) -> Inbox:
            return Inbox(node, message_type, topic, raw=raw, batched=True, qos=qos)

        self._scene = scene
        self._walker = node.get_namespace().strip('/') or 'walker'
        self._tracks = {
            name: subscribe(TOPICS[name].type, TOPICS[name].name, raw=True) for name in TRACKS
        }
        self._steps = subscribe(TOPICS['steps'].type, TOPICS['steps'].name)
        self._restarts = subscribe(Header, RESTART_TOPIC)
        self._plans = [subscribe(OccupancyGrid, name, qos=LATCHED) for name in (PLAN_TOPIC, 'map')]
        self._floors = subscribe(String, FLOOR_TOPIC, qos=LATCHED)
        self._path = subscribe(Path, 'pdr/global_path', raw=True, qos=1)
        self._loops = subscribe(MarkerArray, 'pdr/loops', raw=True, qos=1)
        self._diagnostics = subscribe(DiagnosticArray, '/diagnostics')
        self._statuses: dict[str, _ReceivedStatus] = {}
        self._restart_ns = NEVER_NS  # Messages up to this stamp precede a restart, and are ignored.
        self._final_odom_ns = NEVER_NS
        self._newest_pose_ns = NEVER_NS
        self._pose_received_s = 0.0
        self._next_path_s = 0.0
        self.height_m = 0.0

    def sensor_now_ns(self) -> int | None:
        """Return the current time on the sensor's clock, or None before any data has arrived."""
        ahead_s = min(time.monotonic() - self._pose_received_s, MAX_CLOCK_LEAD_S)
        return (
            None
            if self._newest_pose_ns == NEVER_NS
            else self._newest_pose_ns + round(ahead_s * SECOND_NS)
        )

    def update(self) -> None:
        """Apply all messages that have arrived to the scene."""
        with self._scene.lock:
            for restart in self._restarts.take():
                self._restart_ns = stamp_ns(restart.stamp)
                self._scene.clear()
            for name, inbox in self._tracks.items():
                if messages := inbox.take():
                    self._update_track(name, messages)
            for step in self._steps.take():
                if stamp_ns(step.header.stamp) > self._restart_ns:
                    self._scene.add_step(step.length, step.is_stride)
            self._update_floor_and_plan()
            self._update_diagnostics()
        if time.monotonic() > self._next_path_s and (paths := self._path.take()):
            self._next_path_s = time.monotonic() + PATH_PERIOD_S
            self._replace_track(deserialize_message(paths[-1], Path))

    def _update_track(self, name: str, messages: list[bytes]) -> None:
        """Update the current pose from a `_now` stream, or extend the track from a final one."""
        scene = self._scene
        is_current_pose = 'now' in name
        is_in_map = 'global' in name
        rows = decode_odometry(messages[-1:] if is_current_pose else messages)
        if name == 'odom':
            is_rewind = np.diff(rows.t_ns, prepend=self._final_odom_ns) < -REWIND_NS
            self._final_odom_ns = int(rows.t_ns[-1])
            if is_rewind.any():  # A looping bag has started again.
                last_rewind = int(np.flatnonzero(is_rewind)[-1])
                rows = rows[last_rewind:]
                self._restart_ns = NEVER_NS
                scene.clear()
        if name == 'odom_now':
            self._newest_pose_ns = int(rows.t_ns[-1])
            self._pose_received_s = time.monotonic()
        is_of_this_pass = rows.t_ns < self._final_odom_ns + MAX_ROW_LEAD_NS
        rows = rows[(rows.t_ns > self._restart_ns) & is_of_this_pass]
        if not len(rows):
            return
        if is_in_map and not scene.is_in_map_frame:
            scene.switch_to_map_frame()
        if is_in_map != scene.is_in_map_frame:
            return  # The scene shows `map` by now, and these rows are in `odom`.
        if is_current_pose:
            scene.set_pose(rows)
            self.height_m = float(rows.position[-1, 2])
        else:
            scene.extend_track(rows.position)

    def _update_floor_and_plan(self) -> None:
        for floor in self._floors.take():
            self._scene.floor = floor.data[:MAX_TEXT_LENGTH]
        grids = [grid for inbox in self._plans for grid in inbox.take()]
        if grids:
            with suppress(InputError):  # `fusion_node` reports a bad plan.
                self._scene.set_plan(read_grid(grids[-1])['plan'])

    def _update_diagnostics(self) -> None:
        now_s = time.monotonic()
        for status in (status for report in self._diagnostics.take() for status in report.status):
            if status.hardware_id == self._walker:
                self._statuses[status.name] = _ReceivedStatus(now_s, status)
        current = [
            (name, entry)
            for name, entry in self._statuses.items()
            if now_s - entry.received_s < STATUS_TIMEOUT_S
        ]
        self._statuses = dict(current[:MAX_STATUSES])
        statuses = [entry.status for entry in self._statuses.values()]
        warnings = [
            status.message[:MAX_TEXT_LENGTH]
            for status in statuses
            if status.level != DiagnosticStatus.OK
        ]
        if not any(status.name.endswith(': estimator') for status in statuses):
            warnings.append('No estimator is heard from.')
        self._scene.warnings = list(dict.fromkeys(warnings))
        self._scene.notes = {
            pair.key: pair.value[:MAX_TEXT_LENGTH]
            for status in statuses
            for pair in status.values
            if pair.key in SHOWN_NOTES
        }

    def _replace_track(self, path: Any) -> None:
        """Replace the track with the global path, because a loop closure moves the whole walk."""
        if not path.poses or stamp_ns(path.header.stamp) <= self._restart_ns:
            return
        positions = np.array([xyz(pose.pose.position) for pose in path.poses])
        loops = None
        for data in self._loops.take()[-1:]:
            markers = deserialize_message(data, MarkerArray).markers
            # The first marker has two points for each loop closure, of which one is shown.
            points = [xyz(point) for marker in markers[:1] for point in marker.points[::2]]
            loops = np.reshape(points, (-1, 3))
        with self._scene.lock:
            self._scene.set_track(positions, loops)
