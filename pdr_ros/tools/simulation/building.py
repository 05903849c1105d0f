"""A simulated office floor, which is a ring of corridors with rooms on both sides.

Points are complex numbers x + iy in metres. The origin is the corner of the ring's centre line at
which the routes start.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.records import FloorPlan, Positions

# The size of the ring's centre line, along x and along y.
LENGTH_M = 36.0
WIDTH_M = 16.0
CORRIDOR_WIDTH_M = 2.4
ROOM_SIZE_M = 6.0
DOOR_WIDTH_M = 1.4
WALL_THICKNESS_M = 0.2
MARGIN_M = 1.0  # The plan extends this far beyond the outer walls.
# The corners of a route through corridors and rooms, and those of one lap of the ring.
TOUR = (36 + 0j, 36 + 16j, 21 + 16j, 21 + 0j, 0j, 16j, 9 + 16j, 9 + 21j)
RING = (36 + 0j, 36 + 16j, 16j, 0j)
# The name and the elevation in metres of each floor. All floors have the same plan.
FLOORS = (('ground', 0.0), ('first', 4.08), ('second', 8.16))
# The values of an occupancy grid's cells.
FREE = 0
WALL = 100
OUTSIDE = -1


def floor_plan(yaw_deg: float = 0.0, resolution_m: float = 0.05) -> FloorPlan:
    """Return the floor plan that fits the route `building`, simulated with the same `yaw_deg`."""
    half_corridor = CORRIDOR_WIDTH_M / 2
    west = -half_corridor
    east = LENGTH_M + half_corridor
    south = -half_corridor - ROOM_SIZE_M
    north = WIDTH_M + half_corridor + ROOM_SIZE_M
    corner = complex(west - MARGIN_M, south - MARGIN_M)
    size = (complex(east + MARGIN_M, north + MARGIN_M) - corner) / resolution_m
    cells = np.full((math.ceil(size.imag), math.ceil(size.real)), OUTSIDE, np.int8)

    def fill_rectangle(
        left: float, right: float, bottom: float, top: float, padding: float, value: int
    ) -> None:
        """Set the cells of a rectangle, which is at least one cell wide and high."""
        start = (complex(left - padding, bottom - padding) - corner) / resolution_m
        end = (complex(right + padding, top + padding) - corner) / resolution_m
        rows = slice(round(start.imag), max(round(end.imag), round(start.imag) + 1))
        columns = slice(round(start.real), max(round(end.real), round(start.real) + 1))
        cells[rows, columns] = value

    def draw_room(left: float, right: float, bottom: float, top: float) -> None:
        fill_rectangle(left, right, bottom, top, 0.0, FREE)
        for x in (left, right):
            fill_rectangle(x, x, bottom, top, WALL_THICKNESS_M / 2, WALL)
        for y in (bottom, top):
            fill_rectangle(left, right, y, y, WALL_THICKNESS_M / 2, WALL)

    def draw_door(x: float, y: float) -> None:
        fill_rectangle(x, x, y, y, DOOR_WIDTH_M / 2, FREE)

    draw_room(west, east, south, north)
    partitions = np.arange(ROOM_SIZE_M, LENGTH_M, ROOM_SIZE_M).tolist()
    rows_of_rooms = (
        (south, -half_corridor, west, east),
        (half_corridor, WIDTH_M / 2, half_corridor, LENGTH_M - half_corridor),
        (WIDTH_M / 2, WIDTH_M - half_corridor, half_corridor, LENGTH_M - half_corridor),
        (WIDTH_M + half_corridor, north, west, east),
    )
    for bottom, top, west_end, east_end in rows_of_rooms:
        for left, right in zip([west_end, *partitions], [*partitions, east_end]):
            draw_room(left, right, bottom, top)
    for x in np.arange(ROOM_SIZE_M / 2, LENGTH_M, ROOM_SIZE_M).tolist():
        for y in (-half_corridor, half_corridor, WIDTH_M - half_corridor, WIDTH_M + half_corridor):
            draw_door(x, y)
    # The tour crosses from one corridor to the other through this door.
    draw_door(TOUR[2].real, WIDTH_M / 2)
    yaw = math.radians(yaw_deg)
    origin = corner * cmath.rect(1.0, yaw)
    return FloorPlan(cells, resolution_m, (origin.real, origin.imag, yaw))


def floors_text(plan_file: str) -> str:
    """Return the text of the building file for the route `floors`."""
    entries = (
        f'  - {{name: {name}, elevation_m: {elevation_m}, map: {plan_file}}}\n'
        for name, elevation_m in FLOORS
    )
    return 'floors:\n' + ''.join(entries)


def start_pose() -> Positions:
    """Return a measurement of the position, height and yaw at which the route `floors` starts."""
    accuracies = {'h_acc': 0.5, 'v_acc': 0.3, 'yaw_acc': 0.1}
    return Positions.from_rows([{'t_ns': 0, 'position': (0, 0, 0), 'yaw': 0, **accuracies}])
