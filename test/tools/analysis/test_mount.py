"""Recognising the mount, on real recordings."""

import numpy as np
import pytest
from helpers import metas, needs_shared, recording

from pdr_ros.tools.analysis.mount import recognise_mount


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize('every', [8, 1])
def test_a_foot_is_told_from_the_rest(every):
    for name, meta in list(metas().items())[::every]:
        imu = recording(name).imu
        if 'phone_false_steps' not in meta['suites'] and not np.isnan(imu.gyro).all():
            assert (recognise_mount(imu) == 'foot') == (meta['preset'] == 'foot'), name


@needs_shared
@pytest.mark.parametrize('subject', ['s09', 's11', 's21'])
def test_a_joggers_pocket_is_not_a_foot(subject):
    assert recognise_mount(recording(f'gait/msense-{subject}-run').imu) == 'carried'
