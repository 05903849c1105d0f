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
    from helpers import ROOT, needs_shared

    def is_offline_and_real(item):
        return (
            needs_shared.mark in item.iter_markers()
            and 'nodes' not in item.path.relative_to(ROOT).parts
        )

    items.sort(key=is_offline_and_real, reverse=True)


@pytest.fixture(scope='session', autouse=True)
def share_the_compiling(tmp_path_factory):
    """Parallel workers compile the foot's presets and the body's side by side, and each once."""
    if 'PYTEST_XDIST_WORKER' not in os.environ:
        return
    from pdr_ros.cli import compile_loops  # NumPy must first see the variable above

    jobs = [compile_loops.compile_for_a_foot, compile_loops.compile_for_the_body]
    worker = int(os.environ.get('PYTEST_XDIST_WORKER', 'gw0').removeprefix('gw'))
    for job in jobs[:: -1 if worker % 2 else 1]:
        with (tmp_path_factory.getbasetemp().parent / job.__name__).open('a') as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            job()
