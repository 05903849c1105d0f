"""Takes what comes in `map`: positions, and floor plans from a topic or a file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from pdr_ros.errors import InputError
from pdr_ros.health import Health
from pdr_ros.io.bags.map_messages import fill_grid, is_in_frame, read_grid
from pdr_ros.io.maps import read_plan
from pdr_ros.nodes.topics import LATCHED, PLAN_TOPIC, to_table
from pdr_ros.numerics.table import Table
from pdr_ros.records import Plans


class MapReader:
    """A message in another frame is left out: no transform is looked up."""

    def __init__(self, frame: str, health: Health) -> None:
        self._frame, self._health = frame, health

    def positions(self, messages: list[Any]) -> Table | None:
        """Return those in `map`, in the order of their arrival."""
        kept = [message for message in messages if self._is_in_map('position', message)]
        return to_table('positions', kept) if kept else None

    def plans(self, messages: list[Any]) -> Plans | None:
        """Return the newest sound plan. Its stamp means nothing, so it gets none."""
        for message in reversed(messages):
            if self._is_in_map('map', message):
                try:
                    return Plans.of(read_grid(message)['plan'])
                except InputError as fault:
                    self._health.report('bad grid', f'map: ignored a grid: {fault}')
        return None

    def _is_in_map(self, topic: str, message: Any) -> bool:
        if is_in_frame(message, 'map') or is_in_frame(message, self._frame):
            return True
        frame = message.header.frame_id
        text = f"{topic}: ignored {{count}} in the frame '{frame}'; give it in {self._frame}"
        self._health.report(f'{topic} frame', text)
        return False


def load_plan(node: Node, file: str, frame: str) -> Plans:
    """Read a plan, and latch it for RViz. Raise InputError if it is bad."""
    plan, message = read_plan(Path(file).expanduser()), OccupancyGrid()
    message.header.frame_id = frame
    fill_grid(message, {'plan': plan})
    node.create_publisher(OccupancyGrid, PLAN_TOPIC, LATCHED).publish(message)
    return Plans.of(plan)
