"""Parameters of the step lengths and motion classes."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter

BODY_LENGTHS = ('cadence', 'pendulum', 'weinberg_network', 'root_offset')
FOOT_LENGTHS = (
    'combined',
    'weinberg',
    'mean_weinberg',
    'timed_weinberg',
    'variance',
    'height_frequency',
    'double_integral',
    'corrected_integral',
)


@dataclass(frozen=True)
class StepParameters:
    """The step stage."""

    length: str = parameter(
        'cadence', 'The length model; see docs/methods.md.', choices=BODY_LENGTHS + FOOT_LENGTHS
    )
    length_model_file: str = parameter('', 'A file from `pdr train`, in place of the shipped one.')
    motion: str = parameter(
        'rules', 'The motion classifier.', choices=('rules', 'table', 'network')
    )
    motion_model_file: str = parameter('', 'A file from `pdr train`, in place of the shipped one.')
    detect_marking_time: bool = parameter(
        False, 'Off the foot, give no length to steps that are clearly on the spot.'
    )
    stair_tread_m: float = parameter(
        0.32,
        'The longest step on stairs; 0, here or in `baro.climb_m`, leaves it to the model.',
        (0.0, 2.0),
    )
    run_gain: float = parameter(
        1.1, 'Factor on running steps, whose flight the walking models leave out.', (0.5, 3.0)
    )
    climb_m_s: float = parameter(0.1, 'A step that climbs faster is on stairs.', (0.01, 2.0))
    turn_deg_s: float = parameter(45.0, 'A step that turns faster is a turn.', (1.0, 720.0))


@dataclass(frozen=True)
class LengthParameters:
    """Constants of the length models that are in no model file."""

    pendulum_gain: float = parameter(1.25, '`pendulum`: its correction factor.', (0.1, 5.0))
    winding_loss: float = parameter(
        0.13,
        '`cadence`: the share by which steps shorten where the path keeps turning.',
        (0.0, 0.5),
    )
    root_gain: float = parameter(0.306, '`root_offset`: k in k Δa^(1/b) + β.', (0.0, 5.0))
    root_order: float = parameter(4.0, '`root_offset`: b.', (1.0, 10.0))
    root_offset_m: float = parameter(0.15, '`root_offset`: β.', (-2.0, 2.0))
    start_velocity: bool = parameter(
        True,
        'Both integrals: start with the velocity gained since flat foot. Without it, they '
        'are the same: from rest at toe-off to heel-strike, uncorrected.',
    )
    integral_scale: float = parameter(1.0, 'Both integrals: a factor on the length.', (0.1, 5.0))
    integral_offset_m: float = parameter(
        0.0, 'Both integrals: added to the length, for travel that they leave out.', (-1.0, 1.0)
    )
