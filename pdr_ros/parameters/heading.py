"""Parameters of the attitude filters and the drift aids."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter


@dataclass(frozen=True)
class HeadingParameters:
    """Heading, in either graph."""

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
    steps: int = parameter(3, 'Straight steps in a row that make a stretch.', (1, 100))
    capture_deg: float = parameter(12.0, 'Leave a stretch alone that is further off.', (0.0, 22.5))
    gain: float = parameter(0.2, 'The share of the offset to take back at each step.', (0.0, 1.0))
