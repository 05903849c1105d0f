"""Times gaitmap's RtsKalman, in an environment of its own. Prints CPU seconds."""

import sys
import time

import numpy as np
import pandas as pd
from gaitmap.trajectory_reconstruction import RtsKalman

COLUMNS = ['acc_x', 'acc_y', 'acc_z', 'gyr_x', 'gyr_y', 'gyr_z']

if __name__ == '__main__':
    data, times = pd.DataFrame(np.load(sys.argv[1]), columns=COLUMNS), []
    for _ in range(4):  # the first compiles
        start = time.process_time()
        RtsKalman().estimate(data, sampling_rate_hz=float(sys.argv[2]))
        times.append(time.process_time() - start)
    print(min(times))
