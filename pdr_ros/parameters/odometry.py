"""Parameters of the odometry and of what is published."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter


@dataclass(frozen=True)
class OdometryParameters:
    """The odometry; its method decides which graph runs."""

    method: str = parameter(
        'inertial',
        '`inertial` integrates a foot; `steps` adds up steps and headings.',
        choices=('inertial', 'steps'),
    )
    hindsight_m: float = parameter(
        0.0,
        '`steps`: when the compass corrects the yaw, make up for about this much of the way.',
        (0.0, 1000.0),
    )
    escalator_run: float = parameter(
        1.73, 'Metres forward for each metre that an escalator climbs; 0 for none.', (0.0, 10.0)
    )


@dataclass(frozen=True)
class InertialParameters:
    """The foot filter. Noises are densities: a state's standard deviation after one second."""

    method: str = parameter(
        'fifteen_state', 'Ours, or that of `foot_hmm`.', choices=('fifteen_state', 'nine_state')
    )
    accel_bias_m_s2: float = parameter(0.1, 'Expected accelerometer bias.', (0.0, 2.0))
    gyro_bias_rad_s: float = parameter(0.01, 'Expected gyro bias.', (0.0, 0.2))
    accel_noise: float = parameter(0.01, 'Velocity noise, m/s.', (1e-5, 5.0))
    impact_noise: float = parameter(
        0.015, 'More velocity noise for each m/s² of change between ticks.', (0.0, 1.0)
    )
    gyro_noise: float = parameter(0.001, 'Attitude noise, rad.', (1e-6, 0.5))
    turn_noise: float = parameter(0.003, 'More attitude noise for each rad/s.', (0.0, 0.5))
    clipping_noise: float = parameter(
        5.0, 'Error per tick, as a multiple of the angle or speed restored in it.', (0.0, 100.0)
    )
    sole_rad: float = parameter(
        0.06, 'How far from its recent tilt a foot lands, 1 σ; used after clipping.', (0.01, 100.0)
    )
    accel_bias_walk: float = parameter(0.001, 'Accelerometer bias noise, m/s².', (0.0, 0.5))
    gyro_bias_walk: float = parameter(2e-5, 'Gyro bias noise, rad/s.', (0.0, 0.01))
    stance_speed_m_s: float = parameter(0.02, 'Speed of a standing foot, 1 σ.', (1e-4, 1.0))
    stance_lever_m: float = parameter(0.15, 'More of that speed for each rad/s.', (0.0, 1.0))
    stance_gate: float = parameter(
        6.0, 'Refuse a stance whose velocity is this many σ from zero.', (1.0, 1e6)
    )
    rest_rate_rad_s: float = parameter(
        0.1, 'Learn gyro bias while the rate varies less than this; 0 never.', (0.0, 1.0)
    )
    level_tolerance_m: float = parameter(
        0.09, 'A stride that climbs less was on a level floor; 0 for ramps and hills.', (0.0, 0.3)
    )


@dataclass(frozen=True)
class NineStateFootParameters:
    """The filter of `foot_hmm`."""

    gain_rad_s: float = parameter(0.05, 'The rate β of gradient descent in stance.', (0.0, 5.0))
    swing_gain_rad_s: float = parameter(0.0, 'And in the swing.', (0.0, 5.0))
    velocity_noise: float = parameter(0.05, 'Velocity error after one second, m/s.', (1e-4, 10.0))
    accel_walk: float = parameter(
        0.01, "Change of the force's error in a second, m/s².", (0.0, 10.0)
    )
    stance_m_s: float = parameter(0.15, 'Speed of a standing foot, 1 σ.', (1e-4, 1.0))


@dataclass(frozen=True)
class DriftParameters:
    """The error model behind the covariance. Each value is one standard deviation."""

    scale: float = parameter(0.01, 'Relative error of distance.', (0.0, 1.0))
    position_m: float = parameter(0.01, 'Random error after one metre walked.', (1e-4, 1.0))
    height_m: float = parameter(0.02, 'Height error after one metre walked.', (1e-4, 1.0))
    yaw_rate_deg_s: float = parameter(
        0.02, 'Yaw drift that remains when the gyro bias is known.', (0.0, 5.0)
    )
    north_deg: float = parameter(
        10.0, "The compass's lasting error, an unknown declination included.", (0.0, 90.0)
    )
    memory_m: float = parameter(
        200.0, 'Distance over which yaw and scale errors renew themselves.', (1.0, 1e5)
    )


@dataclass(frozen=True)
class NodeParameters:
    """How the nodes receive, and when they warn."""

    reliable_sensors: bool = parameter(
        False, 'Subscribe to the sensors reliably, for replay without loss.'
    )
    batch_messages: bool = parameter(
        True, 'Take messages in batches. Without it, plain callbacks cost several times the CPU.'
    )
    warn_sigma_m: float = parameter(
        25.0, "Warn while the horizontal position's σ is above this; 0 never.", (0.0, 1e6)
    )


@dataclass(frozen=True)
class StateParameters:
    """The estimate that the nodes save, so that they can go on after a restart."""

    file: str = parameter(
        '',
        'The file in which the nodes save the estimate once a second, and from which a restarted '
        'node goes on. Empty saves nothing. `state_file:=` sets this.',
    )
    max_age_s: float = parameter(
        300.0,
        'A saved estimate that is older than this, by the stamps of the new data, is not used. '
        'Raising it lets a walk go on after a longer pause, with a wider covariance.',
        (1.0, 600.0),
    )


@dataclass(frozen=True)
class OutputParameters:
    """What is published."""

    rate_hz: float = parameter(50.0, 'Rate of the odometry.', (10.0, 200.0))
    publish_tf: bool = parameter(False, 'Publish `odom` → `base_link`.')
    publish_map_tf: bool = parameter(False, 'Publish `map` → `odom`.')
    tf_source: str = parameter(
        'now',
        'Which poses `/tf` follows: those of this moment, or the settled ones.',
        choices=('now', 'settled'),
    )
    tf_tolerance_s: float = parameter(0.0, 'How far ahead `map` → `odom` is dated.', (0.0, 60.0))
    map_frame: str = parameter('map', 'The global frame.')
    odom_frame: str = parameter('odom', "The odometry's frame.")
    base_link_frame: str = parameter('base_link', "The walker's frame.")
    prefix_frames: bool = parameter(
        True, 'In a namespace, put it before each frame whose name is not set.'
    )
    path_length: int = parameter(2000, 'The most poses in `pdr/path`.', (2, 100_000))
