"""A floor of offices: a ring of corridors with rooms on both sides, and a tour of it."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.records import FloorPlan, Positions

# Places are x + i y in metres, from the corner of the ring's middle line where the tour starts.
LENGTH_M, WIDTH_M = 36.0, 16.0
CORRIDOR_M, ROOM_M, DOOR_M, WALL_M, MARGIN_M = 2.4, 6.0, 1.4, 0.2, 1.0
TOUR = (36 + 0j, 36 + 16j, 21 + 16j, 21 + 0j, 0j, 16j, 9 + 16j, 9 + 21j)
RING = (36 + 0j, 36 + 16j, 16j, 0j)
FLOORS = (('ground', 0.0), ('first', 4.08), ('second', 8.16))  # each with the same plan
FREE, WALL, OUTSIDE = 0, 100, -1


def floor_plan(yaw_deg: float = 0.0, resolution_m: float = 0.05) -> FloorPlan:
    """Return the plan for the route `building`, if that is walked with the same `yaw_deg`."""
    half = CORRIDOR_M / 2
    west, east = -half, LENGTH_M + half
    south, north = -half - ROOM_M, WIDTH_M + half + ROOM_M
    corner = complex(west - MARGIN_M, south - MARGIN_M)
    size = (complex(east + MARGIN_M, north + MARGIN_M) - corner) / resolution_m
    cells = np.full((math.ceil(size.imag), math.ceil(size.real)), OUTSIDE, np.int8)

    def fill(left: float, right: float, low: float, high: float, grow: float, value: int) -> None:
        a = (complex(left - grow, low - grow) - corner) / resolution_m
        b = (complex(right + grow, high + grow) - corner) / resolution_m
        rows = slice(round(a.imag), max(round(b.imag), round(a.imag) + 1))
        cells[rows, round(a.real) : max(round(b.real), round(a.real) + 1)] = value

    def room(left: float, right: float, low: float, high: float) -> None:
        fill(left, right, low, high, 0.0, FREE)
        for x in (left, right):
            fill(x, x, low, high, WALL_M / 2, WALL)
        for y in (low, high):
            fill(left, right, y, y, WALL_M / 2, WALL)

    def door(x: float, y: float) -> None:
        fill(x, x, y, y, DOOR_M / 2, FREE)

    room(west, east, south, north)
    partitions = np.arange(ROOM_M, LENGTH_M, ROOM_M).tolist()
    for low, high, first, last in (
        (south, -half, west, east),
        (half, WIDTH_M / 2, half, LENGTH_M - half),
        (WIDTH_M / 2, WIDTH_M - half, half, LENGTH_M - half),
        (WIDTH_M + half, north, west, east),
    ):
        for left, right in zip([first, *partitions], [*partitions, last]):
            room(left, right, low, high)
    for x in np.arange(ROOM_M / 2, LENGTH_M, ROOM_M).tolist():
        for y in (-half, half, WIDTH_M - half, WIDTH_M + half):
            door(x, y)
    door(TOUR[2].real, WIDTH_M / 2)  # where the tour crosses from one corridor to the other
    yaw = math.radians(yaw_deg)
    origin = corner * cmath.rect(1.0, yaw)
    return FloorPlan(cells, resolution_m, (origin.real, origin.imag, yaw))


def floors_text(plan_file: str) -> str:
    """Return the building file for the route `floors`."""
    entries = (f'  - {{name: {name}, elevation_m: {z}, map: {plan_file}}}\n' for name, z in FLOORS)
    return 'floors:\n' + ''.join(entries)


def start_pose() -> Positions:
    """Return where that route starts, with its height and yaw."""
    accuracies = {'h_acc': 0.5, 'v_acc': 0.3, 'yaw_acc': 0.1}
    return Positions.from_rows([{'t_ns': 0, 'position': (0, 0, 0), 'yaw': 0, **accuracies}])
