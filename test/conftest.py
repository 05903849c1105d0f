import os

from hypothesis import HealthCheck, settings

os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
os.environ['ROS_PYTHON_CHECK_FIELDS'] = '1'

settings.register_profile(
    'seeded',
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get('PDR_EXAMPLES', 12)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile('seeded')
