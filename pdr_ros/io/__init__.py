"""Reads and writes recordings, floor plans, magnetic maps and results."""

from pdr_ros.fusion.magnetic.survey.map_file import read_magnetic_map
from pdr_ros.io.buildings import read_building
from pdr_ros.io.magnetic_maps import write_magnetic_map
from pdr_ros.io.maps import read_plan, write_plan
from pdr_ros.io.options import ReadOptions
from pdr_ros.io.recordings import read_recording, read_truth, write_recording
from pdr_ros.io.results import write_result

__all__ = [
    'ReadOptions',
    'read_building',
    'read_magnetic_map',
    'read_plan',
    'read_recording',
    'read_truth',
    'write_magnetic_map',
    'write_plan',
    'write_recording',
    'write_result',
]
