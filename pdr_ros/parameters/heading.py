"""Parameters of the attitude filters and the drift aids."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter


@dataclass(frozen=True)
class HeadingParameters:
    """Heading, in either graph."""

    method: str = parameter(
        'decoupled',
        "`heading_node`'s attitude filter; see docs/methods.md.",
        choices=(
            'decoupled',
            'adaptive_ekf',
            'gradient_descent',
            'nine_state',
            'two_stage',
            'foot_kalman',
        ),
    )
    use_magnetometer: bool = parameter(True, 'Use the magnetometer if there is one.')
    declination_deg: float = parameter(
        0.0, 'Declination, east positive. Any value but 0 makes the heading true.', (-180.0, 180.0)
    )


@dataclass(frozen=True)
class HdrParameters:
    """Heuristic drift reduction: a step that hardly turns is taken to be straight."""

    enabled: bool = parameter(False, 'Use it. It straightens gentle curves too.')
    threshold_deg: float = parameter(2.5, 'A smaller turn is drift.', (0.0, 45.0))
    steps: int = parameter(6, 'Compare with the mean of this many steps.', (1, 100))
    gain: float = parameter(0.2, 'The share of that turn to take back.', (0.0, 1.0))


@dataclass(frozen=True)
class ChainParameters:
    """Cardinal heading aiding: straight stretches follow the building, in multiples of 45°."""

    enabled: bool = parameter(False, 'Use it.')
    learn_direction: bool = parameter(True, "Take the building's from the first straight stretch.")
    direction_deg: float = parameter(0.0, 'Otherwise, the yaw of a corridor.', (-180.0, 180.0))
    straight_deg: float = parameter(6.0, 'A step that turns less is straight.', (0.0, 45.0))
    steps: int = parameter(3, 'Straight steps in a row that make a stretch; 0: any step.', (0, 100))
    capture_deg: float = parameter(12.0, 'Leave a stretch alone that is further off.', (0.0, 22.5))
    gain: float = parameter(0.2, 'The share of the offset to take back at each step.', (0.0, 1.0))


@dataclass(frozen=True)
class BuildingParameters:
    """Our drift aid for `inertial` odometry: right angles, once the walk has shown some."""

    enabled: bool = parameter(
        False, 'Use it. It needs `odometry.method: inertial`, and `hdr` and `chain` off.'
    )
    strides: int = parameter(3, 'Strides that make a straight piece.', (2, 50))
    straight_deg: float = parameter(8.0, 'The most by which their directions differ.', (0.0, 45.0))
    wander_deg: float = parameter(2.0, "Of such a piece from its corridor's, 1 σ.", (0.1, 20.0))
    drift_deg_s: float = parameter(0.03, 'Yaw drift that no rest shows, 1 σ.', (0.001, 5.0))


@dataclass(frozen=True)
class DecoupledParameters:
    """Our attitude filter."""

    gravity_s: float = parameter(3.0, 'Time over which the force is averaged.', (0.1, 30.0))
    bias_s: float = parameter(
        40.0, 'Time in which a small gyro bias is learned in motion.', (5.0, 1e6)
    )


@dataclass(frozen=True)
class CompassParameters:
    """Its compass. Fields are in microtesla."""

    noise_ut: float = parameter(2.0, 'Disturbance that is always there, 1 σ.', (0.01, 100.0))
    memory_s: float = parameter(1.0, 'How long a disturbance lasts, walking.', (0.1, 100.0))
    disturbed_ut: float = parameter(
        4.0, 'A larger residual is reported as disturbed.', (0.0, 1000.0)
    )
    astray_ut: float = parameter(25.0, 'A larger one may be a shift of the offset.', (0.0, 1000.0))
    astray_s: float = parameter(8.0, 'It is taken for one after this long.', (0.1, 1e6))
    offset_ut: float = parameter(4.0, 'Offset of a sensor that seems calibrated.', (0.0, 1000.0))
    offset_walk_ut: float = parameter(0.02, 'Change of the offset in one second.', (0.0, 100.0))
    yaw_walk_deg: float = parameter(0.4, "Change of the gyro's yaw error in a second.", (0.0, 30.0))
    drift_deg_s: float = parameter(0.08, "The gyro's yaw drift.", (0.0, 10.0))
    drift_walk_deg_s: float = parameter(0.002, 'Its change in one second.', (0.0, 1.0))
    north_within_s: float = parameter(
        6.0, 'North found after more walking only bounds drift; the yaw stays relative.', (0.0, 1e9)
    )
    settle_s: float = parameter(
        60.0, 'After about this much walking, a better north turns only `map`.', (0.1, 1e9)
    )
    uneven_deg: float = parameter(
        15.0, 'So it does at once where the field strays by more than this.', (0.1, 1e3)
    )
    clean_deg: float = parameter(
        8.0, 'Where it strays by less, the yaw follows it closely.', (0.1, 1e3)
    )


@dataclass(frozen=True)
class DirectionParameters:
    """From the sensor's attitude to the walking direction."""

    method: str = parameter('learned', 'How.', choices=('learned', 'top_edge', 'foot'))
    trust_top_edge: bool = parameter(
        False, '`learned`: a phone held for reading points ahead, unless the walk denies it.'
    )
    window_steps: float = parameter(2.0, '`learned`: steps over which yaw is averaged.', (0.1, 4.0))
    memory_s: float = parameter(40.0, '`learned`: how long a grip keeps its offset.', (3.0, 3600.0))
    velocity_m_s: float = parameter(
        0.75, '`learned`: noise of the integrated velocity, at 10 Hz.', (0.01, 100.0)
    )
    glances: float = parameter(
        0.0,
        '`learned`: how freely the sensor turns while the walker does not, as a head does.',
        (0.0, 100.0),
    )
    glance_s: float = parameter(2.0, '`learned`: how long it stays so turned.', (0.2, 600.0))
    sway_noise: float = parameter(2.0, '`learned`: the same for a clear sway, rad.', (0.01, 100.0))
    cutoff_hz: float = parameter(0.8, '`top_edge`: of its Butterworth filter.', (0.05, 20.0))


@dataclass(frozen=True)
class GradientDescentParameters:
    """The gradient-descent attitude filter."""

    gain_rad_s: float = parameter(0.041, 'The rate β of its descent.', (0.0, 5.0))


@dataclass(frozen=True)
class AdaptiveEkfParameters:
    """The attitude filter of `handheld_marg`. Norms are in m/s² and in microtesla."""

    gyro_noise: float = parameter(0.01, 'Attitude error after one second, rad.', (1e-5, 1.0))
    accel_deviation: float = parameter(0.1, "Variance per unit of the norm's error.", (0.0, 1e3))
    accel_spread: float = parameter(0.1, "Variance per unit of the norm's variance.", (0.0, 1e3))
    field_deviation: float = parameter(0.1, 'As `accel_deviation`, for the field.', (0.0, 1e3))
    field_spread: float = parameter(0.1, 'As `accel_spread`, for the field.', (0.0, 1e3))
    window_s: float = parameter(0.5, 'The window of those variances.', (0.05, 5.0))


@dataclass(frozen=True)
class NineStateParameters:
    """The attitude filter of `waist_gps`."""

    alignment_s: float = parameter(1.0, 'Length of the static alignment.', (0.0, 30.0))
    gyro_noise: float = parameter(0.003, 'Attitude error after one second, rad.', (1e-5, 1.0))
    gyro_bias_walk: float = parameter(2e-5, 'Gyro bias change in one second, rad/s.', (0.0, 0.01))
    motion_m_s2: float = parameter(10.0, 'Noise of gravity, as walking shakes it.', (0.01, 1e3))
    compass_rad: float = parameter(2.0, "Noise of each tick's compass reading.", (0.001, 1e3))


@dataclass(frozen=True)
class TwoStageParameters:
    """The attitude filter of `foot_marking_time`."""

    gyro_noise: float = parameter(0.002, 'Attitude error after one second, rad.', (1e-5, 1.0))
    stance_accel: float = parameter(
        0.048, "The accelerometer's variance in stance, (m/s²)².", (1e-6, 1e3)
    )
    swing_accel: float = parameter(0.35, 'And in the swing.', (1e-6, 1e6))
    stance_compass: float = parameter(
        0.045, "Variance of the compass's yaw in stance.", (1e-6, 1e3)
    )
    swing_compass: float = parameter(0.37, 'And in the swing.', (1e-6, 1e6))
    hold_in_stance: bool = parameter(True, 'ZARM. It loses what a foot really turns in stance.')
    flat_deg: float = parameter(
        9.0, 'A swing that tilts the foot less was on flat ground.', (0.0, 90.0)
    )
