"""Makes a consumer's filter, such as robot_localization's `ekf_node`, start again with us.

It adds up our twist, so it knows nothing of a reset, and it drops stamps that have gone back.
Its `set_pose` is of no use: that keeps the old stamps, and takes the time from the filter's clock.
"""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Empty

from pdr_ros.core.health import Health
from pdr_ros.io.bags.sensor_messages import set_stamp
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.transport.messages import fill_pose
from pdr_ros.pipeline.stream import Streams
from pdr_ros.records import SECOND_NS

ODOM_FILTER_SERVICE = 'pdr/reset_odom_filter'
MAP_FILTER_SERVICE = 'pdr/reset_map_filter'
START_POSE_TOPIC = 'pdr/start_pose'
# A filter crosses a gap at its last speed. So it is given the pose after a gap that exceeds the
# rows' period by this much.
GAP_S = 1.0
LEAP_S = 3600.0  # A longer gap means that a clock was set. Predicting over it ruins the covariance.
FILTER_QUEUE = 10  # A busy filter may have this many rows left to read (`odom0_queue_size`).
VARIANCE = 1e-6  # The pose defines where `odom` is, so it is exact.


class FilterReset(Service):
    """Calls the filters' services, where they exist, and then publishes the walker's pose."""

    def __init__(self, node: Node, frame: str, rate_hz: float, health: Health) -> None:
        self._health = health
        self._odom_filter = node.create_client(Empty, ODOM_FILTER_SERVICE)
        self._map_filter = node.create_client(Empty, MAP_FILTER_SERVICE)
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, START_POSE_TOPIC, 10)
        self._message = PoseWithCovarianceStamped()
        self._message.header.frame_id = frame
        self._message.pose.covariance = (VARIANCE * np.eye(6)).ravel()
        self._gap_ns = (GAP_S + 1 / rate_hz) * SECOND_NS
        self._last_ns: int | None = None
        self._answer: Future | None = None
        self._old_rows: int | None = None  # This many rows from before a rewind may be queued.
        self._is_new_track = True
        self._pose_due = False

    @property
    def awaits_answer(self) -> bool:
        """Whether a filter's answer is due, which only the executor can bring."""
        return self._answer is not None and not self._answer.done()

    def on_reset(self) -> None:
        """Note that the next row begins a new track."""
        self._is_new_track = True

    def on_rewind(self) -> None:
        """Do nothing, because the stamps of the pose now show a rewind earlier."""

    def on_results(self, results: Streams) -> None:
        """Take the rows of the pose now that were just published."""
        rows = results['odom_now']
        resumed = 'resumed' in self._health.findings  # This process continues an earlier track.
        if not len(rows):
            return
        if resumed and self._last_ns is None:
            self._is_new_track = False
            self._pose_due = True
        steps_ns = np.diff(rows.t_ns, prepend=self._last_ns or rows.t_ns[0])
        self._last_ns = int(rows.t_ns[-1])
        if steps_ns.min() < 0:
            self._old_rows = FILTER_QUEUE + int(steps_ns.argmin())
        rewound = self._old_rows is not None
        if self._old_rows is not None:
            self._old_rows -= len(rows)
            # An old row that is read after the reset would make the filter drop the new ones again.
            if self._old_rows > 0:
                return
            self._old_rows = None
        new_clock = rewound or steps_ns.max() > LEAP_S * SECOND_NS
        if self._is_new_track or new_clock:
            self._reset(new_clock)
        self._pose_due |= bool(steps_ns.max() > self._gap_ns)
        # DDS may take seconds to introduce a restarted node, and the pose would be lost meanwhile.
        if self._pose_due and not self.awaits_answer and self._publisher.get_subscription_count():
            self._pose_due = False
            set_stamp(self._message.header.stamp, self._last_ns)
            fill_pose(self._message.pose.pose, rows.position[-1].tolist(), float(rows.yaw[-1]))
            self._publisher.publish(self._message)

    def _reset(self, new_clock: bool) -> None:
        """Reset the filters. One in `map` stays valid unless the clock has changed."""
        self._is_new_track = False
        self._pose_due = True
        self._answer = None
        if self._odom_filter.service_is_ready():
            self._answer = self._odom_filter.call_async(Empty.Request())
        if new_clock and self._map_filter.service_is_ready():
            self._map_filter.call_async(Empty.Request())
