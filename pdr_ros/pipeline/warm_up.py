"""Loads or compiles the machine code in advance, so that real data does not have to wait for it."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdr_ros import records
from pdr_ros.odometry.foot.heading.drift_filter import DriftEstimate, Span
from pdr_ros.parameters import Config
from pdr_ros.pipeline.node_pipeline import NodePipeline
from pdr_ros.records import GRAVITY, TICK_NS


def warm_up(config: Config, stages: tuple[str, ...]) -> None:
    """Run the stages on a few seconds of synthetic data, so that all their loops are called."""
    warm_up_config = config.updated(
        {'hmm.learning_s': 6.0, 'imu.nominal_rate_hz': 0.0, 'slam.map_file': ''}
    )
    NodePipeline(warm_up_config, stages).push(flush=True, **_synthetic_streams())
    if 'inertial' in stages:
        # The walk is too short to find a building's grid, so those loops are called directly.
        estimate = DriftEstimate.initial(1.0).predict(Span(), 1.0, False)
        estimate.update_on_grid(0.0, 0.0, 1.0).innovation(0.0, 0.0)
    # A gait stage for the body may find no steps in these strides, and the track then does not
    # move. So the later stages also run alone, directly on the synthetic streams.
    if 'step' in stages and 'gait' in stages:
        warm_up(config, ('step',))
    if 'fusion' in stages and len(stages) > 1:
        warm_up(config, ('fusion',))


def _synthetic_streams() -> dict[str, Any]:
    """Return seven strides of one second each, with the streams that any stage needs as input."""
    count = 700
    tick = np.arange(count)
    t_ns = np.arange(1, count + 1) * TICK_NS
    swinging = tick % 100 > 40
    wave = swinging * np.sin(3 * np.pi * (tick % 100 - 40) / 60)
    accel = np.column_stack((20 * wave, 0 * wave, GRAVITY + 8 * wave))
    gyro = np.outer(wave, [0.0, 4.0, 0.0])
    upright = np.tile([0.0, 0.0, 0.0, 1.0], (count, 1))

    streams = {name: empty.zeros(count) for name, empty in records.EMPTY.items()}
    for name in ('foot_states', 'clock_steps', 'placements'):
        del streams[name]
    streams['imu'] = records.Imu(t_ns, accel, gyro)
    streams['mag'].field[:] = 0.0, 2e-5, -4e-5
    streams['baro'].pressure_pa[:] = 1e5
    streams['phases'].start_ns = t_ns - TICK_NS
    streams['phases'].phase[:] = np.where(swinging, records.Phase.LANDING, records.Phase.STANCE)
    for name in ('headings', 'odom', 'odom_now'):
        streams[name].orientation = upright
    streams['odom'].position[:, 0] = tick / 100
    streams['increments'].displacement[:, 0] = 1 / 100
    fixes = streams['fixes']
    fixes.lat[:] = 45.0
    fixes.lon[:] = 9.0
    fixes.h_acc[:] = 3.0
    fixes.v_acc[:] = 3.0
    for rows in streams.values():
        rows.t_ns = t_ns
    for name in ('fixes', 'velocities', 'steps', 'positions', 'gait_events'):
        streams[name] = streams[name][tick % 50 == 0]
    streams['positions'].h_acc[:] = 3.0
    streams['plans'] = records.Plans.of(records.FloorPlan(np.zeros((2, 2), np.int8), 1.0))
    return streams
