import dataclasses
import json
import re

import numpy as np
import pytest
from helpers import CORNER, MOUNTS, estimate, metas, needs_shared, preset, recording, walk

from pdr_ros.core.health import Health
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import Mag
from pdr_ros.sensors.intake import ImuIntake
from pdr_ros.sensors.mag_axes import MagAxesCheck

AK09916, AK8963, MIRRORED = (
    np.diag([1, -1, -1]),
    [[0, 1, 0], [1, 0, 0], [0, 0, -1]],
    np.diag([1, -1, 1]),
)
CYCLED = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


def scrambled(source, matrix):
    """Return the recording that this `calibration.mag_matrix` would put right."""
    return dataclasses.replace(
        source, mag=Mag(source.mag.t_ns, source.mag.field @ np.array(matrix))
    )


def advised(warnings):
    found = re.search(r'mag_matrix=(\[.*?\])', ''.join(warnings))
    return found and json.loads(found[1])


@pytest.mark.parametrize('name', ['foot', 'handheld'])
@pytest.mark.parametrize('matrix', [AK09916, AK8963, MIRRORED, CYCLED])
def test_wrong_axes_are_named_with_the_matrix_that_cures_them(name, matrix):
    source = scrambled(walk(CORNER, MOUNTS[name], with_sensors=('mag',)).recording, matrix)
    assert (values := advised(estimate(source, name).warnings)) == np.ravel(matrix).tolist()
    assert not estimate(source, name, {'calibration.mag_matrix': values}).warnings


def test_a_live_stream_is_told_too():
    source = scrambled(walk(CORNER, 'handheld', with_sensors=('mag',)).recording, AK8963)
    pipeline = Pipeline(preset('handheld'))
    for block in time_blocks(source.streams(), 37):
        pipeline.push(**block)
    assert advised(pipeline.warnings) == np.ravel(AK8963).tolist()


@needs_shared
def test_no_real_walk_is_accused_and_most_are_once_their_axes_are_turned():
    verdicts = []
    for source in filter(lambda r: len(r.mag) > 500, map(recording, list(metas())[::4])):
        ticks = ImuIntake(preset('handheld'), Health()).process(source.imu, True)[0]
        for matrix in (np.eye(3), AK09916):
            MagAxesCheck(np.eye(3), health := Health()).check(ticks, scrambled(source, matrix).mag)
            verdicts.append(bool(health.findings))
    assert not any(verdicts[::2]) and np.mean(verdicts[1::2]) > 0.75
