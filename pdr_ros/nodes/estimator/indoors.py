"""Takes what comes in `map`: positions, and floor plans from a topic or a file."""

from __future__ import annotations

from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import String

from pdr_ros.core.health import Health
from pdr_ros.core.table import Table
from pdr_ros.errors import InputError
from pdr_ros.io.bags.map_messages import fill_grid, is_in_frame, read_grid
from pdr_ros.io.buildings import read_plan_or_building
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.transport.topics import FLOOR_TOPIC, LATCHED, PLAN_TOPIC, to_table
from pdr_ros.parameters import Config
from pdr_ros.records import Building, FloorPlan, Plans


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


class MapFile(Service):
    """Reads `map.file`, and latches the plan in force for RViz, and in a building its floor."""

    def __init__(self, node: Node, config: Config, frame: str) -> None:
        read = read_plan_or_building(config.map.file, config.map.floor)
        self.plans, self._frame = Plans.of(read), frame
        self._grids = node.create_publisher(OccupancyGrid, PLAN_TOPIC, LATCHED)
        if not isinstance(read, Building):
            self._show(read, 0.0)
            return
        self._names, self._name = (
            node.create_publisher(String, FLOOR_TOPIC, LATCHED),
            config.map.floor,
        )
        # Before any data comes, a user needs a plan to place the walker on.
        nearest = min(read.floors, key=lambda floor: abs(floor.elevation_m))
        floor = read.floors[read.number_of(self._name)] if self._name else nearest
        self._show(floor.read_plan(), floor.elevation_m)
        if self._name:
            self._names.publish(String(data=self._name))

    def on_results(self, results: dict[str, Any]) -> None:
        """Take changes of floor."""
        for row in results['floors'].rows():
            if row['name'] != self._name:
                self._name = row['name']
                self._names.publish(String(data=self._name))
                if row['plan']:
                    self._show(row['plan'], row['elevation_m'])

    def _show(self, plan: FloorPlan, elevation_m: float) -> None:
        message = OccupancyGrid()
        fill_grid(message, {'plan': plan})
        message.header.frame_id, message.info.origin.position.z = self._frame, elevation_m
        self._grids.publish(message)
