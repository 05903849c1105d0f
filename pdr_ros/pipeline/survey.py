"""Builds a magnetic map from recordings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.fusion.magnetic.survey.joining import Joiner, Survey
from pdr_ros.fusion.magnetic.survey.walk import SurveyWalk
from pdr_ros.parameters import Config, check_compatibility
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.offline import estimate_blocks
from pdr_ros.pipeline.stream import Pipeline
from pdr_ros.records import Recording


def datum_of(recordings: Iterable[Recording]) -> tuple[float, float, float] | None:
    """Return the latitude, longitude and altitude of one of the first fixes, as the map's datum.

    Return None if there is no fix, or if a recording has positions, which define the frame instead.
    """
    datum = None
    for recording in recordings:
        if len(recording.positions):
            return None
        fixes = recording.fixes
        is_valid = (np.abs(fixes.lat) <= 90) & (np.abs(fixes.lon) <= 180) & (fixes.lat != 0)
        first_fixes = fixes[is_valid][:5]
        if datum is None and len(first_fixes):
            # The very first fix may be stale, so the one with the median latitude is used.
            row = np.argsort(first_fixes.lat)[len(first_fixes) // 2]
            altitude = float(np.nan_to_num(first_fixes.alt[row]))
            datum = float(first_fixes.lat[row]), float(first_fixes.lon[row]), altitude
    return datum


def survey_walk(name: str, recording: Recording, config: Config) -> tuple[SurveyWalk, list[str]]:
    """Estimate one walk with loop closure and smoothing, and return it with its warnings."""
    config = check_compatibility(config.updated({'slam.enabled': True}))
    pipeline = Pipeline(config, stages_of(config), smooth=True)
    for _ in estimate_blocks(pipeline, recording, None):
        pass
    for finding in pipeline.health.findings.values():
        if finding.fatal:
            raise InputError(str(finding))
    walk = pipeline.survey_walk()
    if walk is None:
        raise InputError('there are no usable IMU samples')
    walk.name = name
    return walk, recording.warnings + pipeline.warnings


def join(
    walks: Sequence[SurveyWalk], config: Config, progress: Callable[[float], None] | None = None
) -> Survey:
    """Merge the walks into one map. `progress` is called with the fraction done."""
    return Joiner(config, walks).join(progress or (lambda fraction: None))
