"""Publishes the whole walk in `map`, and its loops as markers for RViz."""

from __future__ import annotations

from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from pdr_ros.io.bags.sensor_messages import set_stamp
from pdr_ros.nodes.transport.messages import fill_pose
from pdr_ros.records import EMPTY, GlobalPaths

MOST_LOOPS = 1000  # the newest
RED = {'r': 0.84, 'g': 0.37, 'b': 0.0, 'a': 1.0}


class GlobalPathPublisher:
    """Publishes the path and its loops.

    Each is sent when it has changed or has a new listener, and never to nobody.
    """

    def __init__(self, node: Node, frame: str) -> None:
        self._header = Header(frame_id=frame)
        self._makers = {
            node.create_publisher(Path, 'pdr/global_path', 1): self._path,
            node.create_publisher(MarkerArray, 'pdr/loops', 1): self._markers,
        }
        self._told = dict.fromkeys(self._makers, 0)  # listeners that have the newest
        self._newest = EMPTY['global_paths']
        self._poses: list[PoseStamped] = []  # filled again and again, which is cheaper than new

    def take(self, rows: GlobalPaths) -> None:
        """Take what the estimator has just given."""
        if len(rows):
            self._newest, self._told = rows[-1:], dict.fromkeys(self._makers, 0)
            set_stamp(self._header.stamp, int(rows.t_ns[-1]))

    def clear(self) -> None:
        """Show nothing, after a reset."""
        self._newest, self._told = EMPTY['global_paths'], dict.fromkeys(self._makers, 0)

    def send(self) -> None:
        """Publish what is due."""
        for publisher, make in self._makers.items():
            listeners = publisher.get_subscription_count()
            if listeners > self._told[publisher]:
                publisher.publish(make())
            self._told[publisher] = listeners

    def _path(self) -> Path:
        if not len(self._newest):
            return Path(header=self._header)
        stamps, path = self._newest.stamps[0].tolist(), self._newest.path[0].tolist()
        self._poses += [PoseStamped() for _ in range(len(path) - len(self._poses))]
        for pose, t_ns, (*position, yaw) in zip(self._poses, stamps, path):
            pose.header.frame_id = self._header.frame_id
            set_stamp(pose.header.stamp, t_ns)
            fill_pose(pose.pose, position, yaw)
        return Path(header=self._header, poses=self._poses[: len(path)])

    def _markers(self) -> MarkerArray:
        """A closed loop's two ends are close together, so each has a dot as well as a line."""
        loops = self._newest.loops[0][-MOST_LOOPS:] if len(self._newest) else []
        points = [Point(x=x, y=y, z=z) for ends in loops for x, y, z in ends.tolist()]
        markers = []
        for number, (kind, size_m) in enumerate([(Marker.LINE_LIST, 0.1), (Marker.POINTS, 0.3)]):
            marker = Marker(header=self._header, ns='loops', id=number, type=kind, points=points)
            marker.action, marker.color = Marker.ADD if points else Marker.DELETE, ColorRGBA(**RED)
            marker.scale.x = marker.scale.y = size_m
            marker.pose.orientation.w = 1.0
            markers.append(marker)
        return MarkerArray(markers=markers)
