"""Buildings for the tests of floors."""

import dataclasses
from functools import cache

from helpers import MOUNTS, walk

from pdr_ros.records import Building, Floor, Plans
from pdr_ros.tools.simulation import building

OFFICES = cache(building.floor_plan)


def stacked(floors=building.FLOORS, **plans):
    """Return a building whose floors are the simulated offices, unless named with another plan."""
    return Building(tuple(Floor(n, z, lambda n=n: plans.get(n) or OFFICES()) for n, z in floors))


def inside(route, name='handheld', *, floors=None, start_z=0.0, **options):
    """Return the walk, and its recording with a building and the start's pose."""
    made, start = walk(route, MOUNTS[name], rate_hz=100, **options), building.start_pose()
    start.position[:, 2] = start_z
    plans = Plans.of(floors or stacked())
    return made, dataclasses.replace(made.recording, positions=start, plans=plans)


def visited(result):
    return [name for _, name in result.floor_changes]
