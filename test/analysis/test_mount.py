"""Recognising the mount, on real recordings."""

import numpy as np
from helpers import metas, needs_shared, recording

from pdr_ros.analysis.mount import recognise_mount


@needs_shared
def test_a_foot_is_told_from_the_rest():
    for name, meta in metas().items():
        imu = recording(name).imu
        if 'phone_false_steps' not in meta['suites'] and not np.isnan(imu.gyro).all():
            assert (recognise_mount(imu) == 'foot') == (meta['preset'] == 'foot'), name
