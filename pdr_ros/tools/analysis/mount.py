"""Recognises where a sensor was worn, from a whole recording."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.gait.local_minimum import measure_motion
from pdr_ros.odometry.body.heading.grip import is_reading_grip
from pdr_ros.parameters import Config
from pdr_ros.pipeline.spool import in_memory
from pdr_ros.records import Imu, Ticks
from pdr_ros.sensors.intake import ImuIntake
from pdr_ros.sensors.monitor import turns_too_little

WINDOW = 200  # ticks: long enough for a slow stride
MOST_SAMPLES = 200_000
ACTIVE_M_S2 = 0.5
FOOT_CONTRAST = 5.5  # a walking foot gives 7 to 60, a body 2 to 4
FOOT_RAD_S = 0.5  # any swing is faster
SWING_RAD_S = 2.5  # below this, the contrast may be a hand's that starts or turns, and counts less
SPRINT_RAD_S, SPRINT_M_S2 = 7.0, 8.5
LIMB_RAD_S = 1.9  # more than a hand held in front moves


def recognise_mount(imu: Imu) -> str:
    """Return the preset to use: `foot`, `handheld` or `carried`.

    Only a foot comes to rest in every stride, or else, sprinting, moves so violently. A waist
    sensor cannot be told from a phone in a pocket, and `carried` serves both.
    """
    start = in_memory(imu[:MOST_SAMPLES])
    ticks = Ticks.join(ImuIntake(Config(), Health()).process(start, flush=True))
    count = len(ticks) // WINDOW
    ticks = ticks[: count * WINDOW]
    accel = ticks.accel.reshape(count, WINDOW, 3)
    shake = np.linalg.norm(accel, axis=2).std(axis=1)
    active = shake > max(ACTIVE_M_S2, 0.4 * np.percentile(shake, 90) if count else 0.0)
    if not active.any():
        return 'handheld'
    gyro = ticks.gyro
    windows = zip(accel[active], gyro.reshape(count, WINDOW, 3)[active], strict=True)
    if np.mean([turns_too_little(*window) for window in windows]) > 0.5:
        gyro = np.degrees(gyro)  # most likely it was converted to radians twice
    turns = np.median(np.abs(gyro).reshape(count, -1)[active].max(axis=1)) > FOOT_RAD_S
    motion = measure_motion(ticks.accel, gyro, 3, 0.24).reshape(count, WINDOW)
    low, high = np.percentile(motion[active], [10, 90], axis=1)
    sprinting = np.median(high) > SPRINT_RAD_S and np.median(shake[active]) > SPRINT_M_S2
    rates = np.linalg.norm(gyro, axis=1).reshape(count, WINDOW)[active]
    swing = min(np.median(np.percentile(rates, 90, axis=1)) / SWING_RAD_S, 1.0)
    if sprinting or (turns and swing * np.median(high / np.maximum(low, 1e-3)) > FOOT_CONTRAST):
        return 'foot'
    up = accel[active].mean(axis=1)
    up /= np.linalg.norm(up, axis=1, keepdims=True).clip(1e-3)
    reading = np.mean([is_reading_grip(row) for row in up]) > 0.5
    limb_rad_s = LIMB_RAD_S * (1 + 1 / len(high))  # of few windows, a start or a turn may be most
    return 'handheld' if reading and not np.median(high) > limb_rad_s else 'carried'
