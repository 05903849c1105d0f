import fcntl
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


def pytest_collection_modifyitems(items):
    """Reading the real recordings is slow, so their tests go first, and thus to one worker."""
    from helpers import needs_shared

    def is_offline_and_real(item):
        return needs_shared.mark in item.iter_markers() and item.path.parent.name != 'nodes'

    items.sort(key=is_offline_and_real, reverse=True)


@pytest.fixture(scope='session', autouse=True)
def share_the_compiling(tmp_path_factory):
    """Parallel workers compile the foot's presets and the body's side by side, and each once."""
    if 'PYTEST_XDIST_WORKER' not in os.environ:
        return
    from helpers import MOUNTS, preset  # loads NumPy, which must see the variable above

    from pdr_ros.pipeline.graph import stages_of
    from pdr_ros.pipeline.warm_up import warm_up

    odd = int(os.environ['PYTEST_XDIST_WORKER'].removeprefix('gw')) % 2 == 1
    for on_foot in (odd, not odd):
        with (tmp_path_factory.getbasetemp().parent / f'compiling-{on_foot}').open('a') as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            for name in (name for name, mount in MOUNTS.items() if (mount == 'foot') == on_foot):
                warm_up(preset(name), stages_of(preset(name)))
