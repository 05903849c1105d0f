"""Parameters of the walker and of the sensors."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class UserParameters:
    """The walker."""

    height_m: float = parameter(1.73, 'Body height.', (0.8, 2.5))
    step_scale: float = parameter(
        1.0, 'Personal factor on modelled step lengths; `pdr calibrate steps` finds it.', (0.3, 3.0)
    )
    step_scale_cadence_hz: float = parameter(
        0.0,
        'If not 0, the cadence at which that was found. Far from it, half of the factor applies.',
        (0.0, 5.0),
    )


@dataclass(frozen=True)
class ImuParameters:
    """The IMU's timing."""

    nominal_rate_hz: float = parameter(
        0.0, 'If not 0, ignore the stamps and space samples at this rate.', (0.0, 10_000.0)
    )
    min_rate_hz: float = parameter(20.0, 'Warn below this rate.', (0.0, 1000.0))
    max_gap_s: float = parameter(
        0.3, 'A longer wait for a sample is a gap, and is not integrated across.', (0.02, 2.0)
    )


@dataclass(frozen=True)
class CalibrationParameters:
    """Corrections as `pdr calibrate` writes them: scale × (reading − bias)."""

    accel_bias_m_s2: Numbers = parameter((0.0, 0.0, 0.0), 'Accelerometer bias.', (-5.0, 5.0))
    accel_scale: Numbers = parameter((1.0, 1.0, 1.0), 'Accelerometer scale.', (0.5, 2.0))
    gyro_bias_rad_s: Numbers = parameter((0.0, 0.0, 0.0), 'Gyro bias.', (-1.0, 1.0))
    gyro_scale: Numbers = parameter((1.0, 1.0, 1.0), 'Gyro scale.', (0.5, 2.0))
    mag_offset_t: Numbers = parameter((0.0, 0.0, 0.0), 'Hard iron.', (-5e-3, 5e-3))
    mag_matrix: Numbers = parameter(
        (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0),
        "Soft iron, row by row. It can also turn the magnetometer's axes into the IMU's.",
        (-5.0, 5.0),
    )


@dataclass(frozen=True)
class BaroParameters:
    """Height from air pressure."""

    enabled: bool = parameter(True, 'Use the barometer if there is one.')
    temperature_c: float = parameter(
        20.0, 'Of the air; 3 degrees change heights by 1 %.', (-60.0, 60.0)
    )
    smoothing_s: float = parameter(1.3, 'Time constant of its filter.', (0.3, 30.0))
    climb_m: float = parameter(0.7, 'A quick change of this much starts a climb.', (0.0, 10.0))
    least_climb_m: float = parameter(1.2, 'A climb that ends lower is undone.', (0.0, 10.0))
    weather_s: float = parameter(
        15.0, 'Time constant with which smaller changes are written off as drift.', (1.0, 3600.0)
    )
    settle_s: float = parameter(4.0, 'A climb ends after this long without headway.', (0.1, 60.0))
