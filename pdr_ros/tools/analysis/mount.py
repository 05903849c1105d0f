"""Recognises from a recording where the sensor was worn."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.gait.local_minimum import measure_motion
from pdr_ros.odometry.body.heading.grip import is_reading_grip
from pdr_ros.parameters import Config
from pdr_ros.pipeline.spool import in_memory
from pdr_ros.records import Imu, Ticks
from pdr_ros.sensors.intake import ImuIntake
from pdr_ros.sensors.monitor import turns_too_little

WINDOW_TICKS = 200  # This is long enough for a slow stride.
MAX_SAMPLES = 200_000  # Only the start of a longer recording is examined.
ACTIVE_M_S2 = 0.5  # A window is ignored if the standard deviation of its acceleration is smaller.
# The contrast is the ratio of a window's 90th percentile of motion to its 10th.
# A walking foot gives 7 to 60, and a body 2 to 4.
MIN_FOOT_CONTRAST = 5.5
MIN_FOOT_RAD_S = 0.5  # Every swing of a foot is faster than this.
# Below this angular rate the contrast counts less, as it may come from a hand that starts or turns.
FULL_SWING_RAD_S = 2.5
# Only a sprint exceeds both this motion and this standard deviation of acceleration.
SPRINT_RAD_S = 7.0
SPRINT_M_S2 = 8.5
# The leg's swing adds a centripetal acceleration to gravity. So the mean specific force is 13 to
# 19 m/s² on a runner's foot, and under 11 m/s² in a pocket, which is near the hip.
MIN_SPRINTING_FOOT_M_S2 = 12.0
MAX_HANDHELD_RAD_S = 1.9  # A hand that is held in front of the body moves less than this.


def recognise_mount(imu: Imu) -> str:
    """Return the preset to use: `foot`, `handheld` or `carried`.

    Only a foot comes to rest in every stride or, in a sprint, swings so far and fast. A sensor on
    the waist cannot be distinguished from a phone in a pocket, and `carried` serves both.
    """
    first_samples = in_memory(imu[:MAX_SAMPLES])
    ticks = Ticks.join(ImuIntake(Config(), Health()).process(first_samples, flush=True))
    window_count = len(ticks) // WINDOW_TICKS
    ticks = ticks[: window_count * WINDOW_TICKS]
    accel = ticks.accel.reshape(window_count, WINDOW_TICKS, 3)
    gyro = ticks.gyro.reshape(window_count, WINDOW_TICKS, 3)
    accel_sigma = np.linalg.norm(accel, axis=2).std(axis=1)
    relative_threshold = 0.4 * np.percentile(accel_sigma, 90) if window_count else 0.0
    is_active = accel_sigma > max(ACTIVE_M_S2, relative_threshold)
    if not is_active.any():
        return 'handheld'

    active_windows = zip(accel[is_active], gyro[is_active], strict=True)
    if np.mean([turns_too_little(*window) for window in active_windows]) > 0.5:
        gyro = np.degrees(gyro)  # Most likely it was converted to radians twice.
    motion = measure_motion(ticks.accel, gyro.reshape(-1, 3), 3, 0.24)
    motion = motion.reshape(window_count, WINDOW_TICKS)
    low_motion, high_motion = np.percentile(motion[is_active], [10, 90], axis=1)

    is_sprinting = (
        np.median(high_motion) > SPRINT_RAD_S and np.median(accel_sigma[is_active]) > SPRINT_M_S2
    )
    mean_force_m_s2 = np.median(np.linalg.norm(accel[is_active].mean(axis=1), axis=1))
    if is_sprinting and mean_force_m_s2 > MIN_SPRINTING_FOOT_M_S2:
        return 'foot'
    if _rests_between_swings(gyro[is_active], low_motion, high_motion):
        return 'foot'
    return 'handheld' if _is_held_in_front(accel[is_active], high_motion) else 'carried'


def _rests_between_swings(gyro: Array, low_motion: Array, high_motion: Array) -> bool:
    """Return whether the windows alternate between rest and fast rotation, as a foot's do."""
    rotates = np.median(np.abs(gyro).max(axis=(1, 2))) > MIN_FOOT_RAD_S
    swing_rad_s = np.median(np.percentile(np.linalg.norm(gyro, axis=2), 90, axis=1))
    weight = min(swing_rad_s / FULL_SWING_RAD_S, 1.0)
    contrast = np.median(high_motion / np.maximum(low_motion, 1e-3))
    return bool(rotates and weight * contrast > MIN_FOOT_CONTRAST)


def _is_held_in_front(accel: Array, high_motion: Array) -> bool:
    """Return whether most windows show a phone that is tilted for reading, and held steadily."""
    up = accel.mean(axis=1)
    up /= np.linalg.norm(up, axis=1, keepdims=True).clip(1e-3)
    is_tilted_for_reading = np.mean([is_reading_grip(row) for row in up]) > 0.5
    # A start or a turn may dominate a short recording, so the limit is higher with few windows.
    limit_rad_s = MAX_HANDHELD_RAD_S * (1 + 1 / len(high_motion))
    return bool(is_tilted_for_reading and not np.median(high_motion) > limit_rad_s)
