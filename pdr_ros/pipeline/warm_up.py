"""Has the compiled code loaded, or compiled, before real data must wait for it."""

from __future__ import annotations

import numpy as np

from pdr_ros import records
from pdr_ros.odometry.foot.heading.drift_filter import DriftEstimate, Span
from pdr_ros.parameters import Config
from pdr_ros.pipeline.relay import Relay
from pdr_ros.records import GRAVITY, TICK_NS


def warm_up(config: Config, stages: tuple[str, ...]) -> None:
    """Run the stages on a few seconds of made-up strides, with every input present."""
    count = 700
    t_ns, tick = np.arange(1, count + 1) * TICK_NS, np.arange(count)
    swinging = tick % 100 > 40
    wave = swinging * np.sin(3 * np.pi * (tick % 100 - 40) / 60)
    accel = np.column_stack((20 * wave, 0 * wave, GRAVITY + 8 * wave))
    upright = np.tile([0.0, 0.0, 0.0, 1.0], (count, 1))
    made_up = {name: empty.zeros(count) for name, empty in records.EMPTY.items()}
    made_up['imu'] = records.Imu(t_ns, accel, np.outer(wave, [0.0, 4.0, 0.0]))
    made_up['mag'].field[:] = 0.0, 2e-5, -4e-5
    made_up['baro'].pressure_pa[:] = 1e5
    made_up['phases'].start_ns = t_ns - TICK_NS
    made_up['phases'].phase[:] = np.where(swinging, records.Phase.LANDING, records.Phase.STANCE)
    made_up['headings'].orientation = made_up['odom'].orientation = upright
    made_up['odom_now'].orientation = upright
    made_up['odom'].position[:, 0] = tick / 100
    del made_up['foot_states'], made_up['clock_steps']
    fixes = made_up['fixes']
    fixes.lat[:], fixes.lon[:], fixes.h_acc[:], fixes.v_acc[:] = 45.0, 9.0, 3.0, 3.0
    for rows in made_up.values():
        rows.t_ns = t_ns
    for sparse in ('fixes', 'velocities', 'steps', 'positions'):
        made_up[sparse] = made_up[sparse][tick % 50 == 0]
    made_up['positions'].h_acc[:] = 3.0
    made_up['plans'] = records.Plans.of(records.FloorPlan(np.zeros((2, 2), np.int8), 1.0))
    del made_up['placements']
    eager = config.updated({'hmm.learning_s': 6.0, 'imu.nominal_rate_hz': 0.0, 'slam.map_file': ''})
    Relay(eager, stages).push(flush=True, **made_up)
    if 'inertial' in stages:  # a building's grid takes a longer walk
        DriftEstimate.first(1.0).advanced(Span(), 1.0, False).on_grid(0.0, 0.0, 1.0).innovation(
            0.0, 0.0
        )
    if 'step' in stages and 'gait' in stages:  # which may not take these strides for a body's steps
        warm_up(config, ('step',))
    if 'fusion' in stages and len(stages) > 1:  # nor then move
        warm_up(config, ('fusion',))
