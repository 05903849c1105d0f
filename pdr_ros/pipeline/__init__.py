"""The estimator without ROS: `run` for a whole recording, `Pipeline` for data as it arrives."""

from pdr_ros.pipeline.offline import Result, run
from pdr_ros.pipeline.stream import Pipeline

__all__ = ['Pipeline', 'Result', 'run']
