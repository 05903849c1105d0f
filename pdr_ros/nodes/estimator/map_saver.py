"""The service that writes the walk so far as a magnetic map."""

from __future__ import annotations

import os
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from pdr_ros.errors import InputError
from pdr_ros.io.magnetic_maps import write_magnetic_map
from pdr_ros.nodes.transport.topics import SAVE_SERVICE
from pdr_ros.pipeline import Pipeline


class MapSaver:
    """The service `pdr/save_map`.

    It answers whatever the parameters are, so that a refusal can say what is missing.
    """

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        node.create_service(Trigger, SAVE_SERVICE, self._serve)

    def _serve(self, request: Any, response: Any) -> Any:
        try:
            response.success, response.message = True, self._save()
        except InputError as fault:
            response.success, response.message = False, str(fault)
        return response

    def _save(self) -> str:
        p = self._pipeline.config.slam
        if not p.save_file:
            raise InputError('slam.save_file is not set')
        path, loaded = (os.path.realpath(os.path.expanduser(f)) for f in (p.save_file, p.map_file))
        if path == loaded:
            raise InputError('slam.save_file is slam.map_file, which this walk would replace')
        walk = self._pipeline.survey_walk()
        if not walk or not len((made := walk.as_map()).stretches.middle):
            raise InputError('there is less than 10 m of walking with a magnetometer to save')
        write_magnetic_map(made, path)
        return f'wrote {made.length_m:.0f} m to {path}'
