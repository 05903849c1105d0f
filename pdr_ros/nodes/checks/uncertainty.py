"""Warns while the walker's position is too uncertain to be relied on."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.stream import Pipeline, Streams
from pdr_ros.records import EMPTY

# The warning lasts until σ is below this share of the limit, so that it does not flicker.
CLEARING_SHARE = 0.9


class UncertaintyCheck:
    """Watches σ along the major horizontal axis: in `map` once there is a pose, and else in `odom`.

    Only the node of the last stage warns, because the others do not know the pose in `map`.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._limit_m = pipeline.config.node.warn_sigma_m
        self._is_responsible = stages_of(pipeline.config)[-1] in pipeline.stages
        self.reset()

    def record_results(self, results: Streams) -> None:
        """Keep the newest poses in `map`, if these results contain any."""
        if len(results.get('global_odom', ())):
            self._global_track = results['global_odom']

    def reset(self) -> None:
        """Forget the pose in `map`, after a reset of the estimator."""
        self._global_track = EMPTY['global_odom']
        self._is_warning = False

    def find_problems(self) -> dict[str, str]:
        """Return the warning, if one is due."""
        is_global = len(self._global_track) > 0
        track = self._global_track if is_global else self._pipeline.newest_odom
        if not (self._is_responsible and self._limit_m and len(track)):
            return {}
        sigma_m = math.sqrt(np.linalg.eigvalsh(track.covariance[-1, :2, :2])[-1])
        threshold_m = self._limit_m * (CLEARING_SHARE if self._is_warning else 1.0)
        self._is_warning = sigma_m > threshold_m
        if not self._is_warning:
            return {}
        frame = 'map' if is_global else 'odom'
        return {
            'uncertain': f'the position is uncertain: σ is {sigma_m:.1f} m in {frame}, '
            f'and node.warn_sigma_m is {self._limit_m:g}'
        }
