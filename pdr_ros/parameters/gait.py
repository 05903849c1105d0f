"""Parameters of the gait detectors."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.parameters.definition import parameter

FOOT_METHODS = ('local_minimum', 'threshold', 'glrt', 'adaptive', 'events', 'hmm')
BODY_METHODS = ('rhythm', 'peak', 'peak_valley')


@dataclass(frozen=True)
class GaitParameters:
    """The gait stage."""

    method: str = parameter(
        'local_minimum', 'The detector; see docs/methods.md.', choices=FOOT_METHODS + BODY_METHODS
    )
    side: str = parameter(
        'unknown',
        'Which foot wears the sensor. On the body, the foot whose gait cycle is published.',
        choices=('unknown', 'left', 'right'),
    )

    @property
    def on_foot(self) -> bool:
        """Whether the detector is one for a sensor on a foot."""
        return self.method in FOOT_METHODS


@dataclass(frozen=True)
class LocalMinimumParameters:
    """Our stance detector. Motion is the angular rate, with unsteady acceleration added in."""

    rest_motion_rad_s: float = parameter(0.25, 'Less motion is always stance.', (0.0, 5.0))
    max_motion_rad_s: float = parameter(8.0, 'More motion is never stance.', (0.1, 30.0))
    ratio: float = parameter(1.25, 'Stance is within this factor of the least nearby.', (1.0, 10.0))
    contrast: float = parameter(2.0, 'And the most nearby exceeds it by this factor.', (1.0, 100.0))
    behind_s: float = parameter(0.5, 'How far back counts as nearby.', (0.05, 1.5))
    ahead_s: float = parameter(0.4, 'How far ahead counts as nearby.', (0.05, 1.5))
    window_s: float = parameter(0.05, 'Motion is averaged over this time.', (0.01, 0.3))
    accel_weight_s_m: float = parameter(
        0.24, 'The angular rate that counts as much as 1 m/s².', (0.0, 10.0)
    )


@dataclass(frozen=True)
class RhythmParameters:
    """Our step detector. A peak's height is measured from the valleys beside it."""

    smoothing_s: float = parameter(0.07, 'Gaussian smoothing, 1 σ.', (0.02, 0.083))
    clear_m_s2: float = parameter(1.8, 'A peak this high is a step on its own.', (0.05, 20.0))
    faint_m_s2: float = parameter(0.55, 'A lower peak is a step only on a beat.', (0.01, 20.0))
    gentle: float = parameter(
        0.6, 'Evenly spaced peaks are steps from this share of `faint_m_s2`.', (0.1, 100.0)
    )
    regularity: float = parameter(0.8, 'Between them, the correlation that it takes.', (0.1, 2.0))
    fade: float = parameter(0.2, "The least share of the bout's usual height.", (0.0, 1.0))
    spacing: float = parameter(
        0.6, 'A peak before this share of the usual interval is early.', (0.1, 0.9)
    )
    early: float = parameter(
        0.7, 'The least share of the usual height for an early peak.', (0.0, 5.0)
    )
    tilt_deg: float = parameter(30.0, 'More tilting within a second is handling.', (1.0, 180.0))
    steadiness: float = parameter(
        0.8,
        'Least ratio of the mean force to its mean size, or to gravity if that is less.',
        (0.0, 1.0),
    )
    spin_rad_s: float = parameter(5.5, 'A higher mean angular rate is waving.', (0.1, 100.0))
    swing_rad_s: float = parameter(
        1.5, 'A swing with a higher RMS rate can hide every second step.', (0.1, 100.0)
    )


@dataclass(frozen=True)
class PeakParameters:
    """The step detector of `handheld_marg`."""

    smoothing_s: float = parameter(0.07, 'Gaussian low-pass, 1 σ.', (0.01, 0.2))
    height_m_s2: float = parameter(0.4, 'A peak must top gravity by this much.', (0.0, 20.0))
    interval_s: float = parameter(0.33, 'And come this long after the last.', (0.1, 1.5))


@dataclass(frozen=True)
class PeakValleyParameters:
    """The step detector of `waist_gps`."""

    smoothing_s: float = parameter(0.07, 'Gaussian low-pass, 1 σ.', (0.01, 0.083))
    peak_m_s2: float = parameter(0.15, 'The least height of the peak.', (0.0, 20.0))
    valley_m_s2: float = parameter(0.15, 'The least depth of the valley.', (0.0, 20.0))
    shortest_s: float = parameter(0.25, 'The shortest step.', (0.1, 1.0))
    longest_s: float = parameter(1.0, 'The longest step.', (0.3, 2.0))
