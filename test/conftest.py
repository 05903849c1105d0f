import os

import pytest
from hypothesis import HealthCheck, settings

os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
os.environ['ROS_PYTHON_CHECK_FIELDS'] = '1'
os.environ['OPENBLAS_NUM_THREADS'] = '1'  # its idle threads would starve the other worker

settings.register_profile(
    'seeded',
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get('PDR_EXAMPLES', 12)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile('seeded')


@pytest.fixture(scope='session', autouse=True)
def share_the_compiling():
    """Parallel workers each compile other presets, rather than all the same ones."""
    if 'PYTEST_XDIST_WORKER' not in os.environ:
        return
    from helpers import preset  # loads NumPy, which must see the variable above

    from pdr_ros.pipeline.graph import stages_of
    from pdr_ros.pipeline.warm_up import warm_up

    shares = (('foot',), ('handheld',), ('foot_hmm', 'foot_marking_time', 'handheld_marg'))
    for name in shares[int(os.environ['PYTEST_XDIST_WORKER'].removeprefix('gw')) % len(shares)]:
        warm_up(preset(name), stages_of(preset(name)))
