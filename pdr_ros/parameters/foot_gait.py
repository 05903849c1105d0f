"""Parameters of the published gait detectors for a foot."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter


@dataclass(frozen=True)
class ThresholdParameters:
    """The fixed-threshold detector."""

    gyro_rad_s: float = parameter(0.9, 'The highest angular rate of a stance.', (0.01, 20.0))
    accel_m_s2: float = parameter(2.0, "The force's largest departure from gravity.", (0.01, 50.0))
    window_s: float = parameter(0.11, 'The window of its majority vote.', (0.01, 0.5))


@dataclass(frozen=True)
class GlrtParameters:
    """The GLRT detector."""

    window_s: float = parameter(0.05, 'Its window W.', (0.01, 0.5))
    accel_sigma_m_s2: float = parameter(2.0, 'The σ of the force.', (1e-4, 100.0))
    gyro_sigma_rad_s: float = parameter(0.6, 'The σ of the angular rate.', (1e-5, 100.0))
    threshold: float = parameter(2.0, 'A smaller statistic is stance.', (1e-6, 1e12))


@dataclass(frozen=True)
class AdaptiveParameters:
    """The gait partition of `foot_marking_time`."""

    rate_rad_s: float = parameter(0.7, 'σ: the threshold on the angular rate.', (0.01, 20.0))
    shortest_swing_s: float = parameter(0.6, 'α.', (0.0, 2.0))
    shortest_stance_s: float = parameter(0.1, 'β.', (0.0, 1.0))
    accel_m_s2: float = parameter(12.0, 'A swing has a force above this.', (9.0, 100.0))
    delay_s: float = parameter(0.7, 'How far back the corrections may reach.', (0.0, 3.0))


@dataclass(frozen=True)
class EventParameters:
    """The events of `foot_dual_zupt`."""

    slope_m_s3: float = parameter(58.0, 'At toe-off the force rises faster than this.', (0.0, 1e4))
    accel_m_s2: float = parameter(14.0, 'And is larger than this.', (9.0, 100.0))
    flat_rad_s: float = parameter(1.0, 'The highest angular rate of a flat foot.', (0.01, 20.0))


@dataclass(frozen=True)
class HmmParameters:
    """The hidden Markov model of `foot_hmm`."""

    model_file: str = parameter('', 'From `pdr train hmm`; without one, it learns as it goes.')
    learning_s: float = parameter(12.0, 'How much walking it learns from.', (3.0, 600.0))
    iterations: int = parameter(20, 'The most rounds of Baum-Welch.', (0, 1000))
    shortest_stance_s: float = parameter(0.05, 'A shorter visit to stance is swing.', (0.0, 0.3))
    lag_s: float = parameter(0.4, 'The lag of its decoding.', (0.01, 3.0))
