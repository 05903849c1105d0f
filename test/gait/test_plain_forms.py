"""The NumPy forms that run until the loops are compiled give what the loops give."""

import numpy as np
import pytest

from pdr_ros.core.jit.compiled import plain_python
from pdr_ros.gait.local_minimum import measure_motion


@pytest.mark.parametrize('count', [0, 1, 5, 100])
def test_the_measure_of_motion(count):
    rng = np.random.default_rng(count)
    accel, gyro = rng.normal((0, 0, 9.8), 2, (count, 3)), rng.normal(size=(count, 3))
    gyro[40:45] = np.nan
    with plain_python():
        plain = measure_motion(accel, gyro, 3, 0.24)
    np.testing.assert_allclose(plain, measure_motion(accel, gyro, 3, 0.24))
