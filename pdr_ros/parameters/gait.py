"""Parameters of the gait detectors."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter


@dataclass(frozen=True)
class GaitParameters:
    """The gait stage."""

    method: str = parameter('local_minimum', 'The detector.', choices=('local_minimum',))


@dataclass(frozen=True)
class LocalMinimumParameters:
    """Our stance detector. Motion is the angular rate, with unsteady acceleration added in."""

    rest_motion_rad_s: float = parameter(0.25, 'Less motion is always stance.', (0.0, 5.0))
    max_motion_rad_s: float = parameter(8.0, 'More motion is never stance.', (0.1, 30.0))
    ratio: float = parameter(1.4, 'Stance is within this factor of the least nearby.', (1.0, 10.0))
    contrast: float = parameter(2.0, 'And the most nearby exceeds it by this factor.', (1.0, 100.0))
    behind_s: float = parameter(0.5, 'How far back counts as nearby.', (0.05, 1.5))
    ahead_s: float = parameter(0.4, 'How far ahead counts as nearby.', (0.05, 1.5))
    window_s: float = parameter(0.05, 'Motion is averaged over this time.', (0.01, 0.3))
    accel_weight_s_m: float = parameter(
        0.24, 'The angular rate that counts as much as 1 m/s².', (0.0, 10.0)
    )
