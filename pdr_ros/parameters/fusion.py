"""Parameters of the fusion."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.errors import InputError
from pdr_ros.parameters.definition import parameter


@dataclass(frozen=True)
class FusionParameters:
    """The fusion stage."""

    method: str = parameter(
        'graph',
        '`graph` is ours, and `learning` another name for it; `six_state` is the published filter; '
        '`none` leaves the node out.',
        choices=('graph', 'learning', 'six_state', 'none'),
    )
    datum: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0),
        "Latitude, longitude and altitude of `map`'s origin. All zero puts it at the start.",
        (-1e4, 1e4),
    )
    unknown_accuracy_m: float = parameter(10.0, 'Of a fix that states none.', (0.01, 1000.0))
    good_accuracy_m: float = parameter(6.0, 'Fixes this accurate give GNSS mode.', (0.01, 1000.0))
    worst_accuracy_m: float = parameter(80.0, 'A less accurate fix is refused.', (0.01, 1e4))
    timeout_s: float = parameter(
        5.0, 'No fix used for this long gives inertial mode.', (0.1, 600.0)
    )
    hysteresis_fixes: int = parameter(3, 'Fixes in a row that change the mode.', (1, 100))
    gate: float = parameter(
        4.0, 'A measurement this many σ from the estimate has no weight.', (1.0, 100.0)
    )
    recovery_s: float = parameter(
        10.0, 'Believe refused fixes that have agreed with the steps for this long.', (1.0, 600.0)
    )
    far_recovery_s: float = parameter(
        90.0, 'The wait for fixes from further off than anyone can have walked.', (1.0, 3600.0)
    )

    def __post_init__(self) -> None:
        if abs(self.datum[0]) > 90 or abs(self.datum[1]) > 180:
            raise InputError('fusion.datum: give latitude (±90), longitude (±180) and altitude')

    @property
    def has_datum(self) -> bool:
        """Whether `map`'s origin is given."""
        return any(self.datum)


@dataclass(frozen=True)
class SixStateParameters:
    """The fusion of `waist_gps`."""

    step_sigma: float = parameter(1.0, 'Position error after one metre walked, m.', (0.001, 10.0))


@dataclass(frozen=True)
class LearningParameters:
    """The pose graph's noise. How fast the odometry goes wrong follows from `drift`."""

    lasting_error: float = parameter(
        0.7, "Share of a fix's stated error that persists.", (0.0, 10.0)
    )
    fresh_error: float = parameter(0.8, 'Share that is new with each fix.', (0.01, 10.0))
    error_memory_s: float = parameter(20.0, 'How long the first persists.', (0.1, 3600.0))
    velocity_m_s: float = parameter(0.7, 'Error of a velocity, 1 σ on each axis.', (0.01, 100.0))
    drift_memory_s: float = parameter(300.0, 'How long a yaw drift persists.', (1.0, 1e5))
    compass_memory_m: float = parameter(
        0.0, "How far a compass's error persists; 0 for good, as a foot's does.", (0.0, 1e6)
    )
    wander: float = parameter(2.5, 'Position noise, in units of `drift.position_m`.', (0.0, 100.0))
    yaw_walk: float = parameter(
        6.0, 'Yaw noise over one metre, in seconds of `drift.yaw_rate_deg_s`.', (0.0, 1000.0)
    )
