"""Detects whether Sensor Logger runs on Android or iOS, which its messages do not state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import GRAVITY

# Gravity along the screen's normal plus the top edge must exceed this for a certain decision.
MIN_UPWARD_GRAVITY_M_S2 = 4.0
OVERRIDE_ADVICE = 'set phone.platform to android (also for standardised iOS) or ios'


class Platform(NamedTuple):
    """A phone's platform, which sets the sign of its acceleration, and the evidence for it.

    The name `ios` means iOS without "Standardise Units & Frames". With that setting, an iPhone's
    data follow Android's conventions, so the name is `android`.
    """

    name: str
    reason: str
    is_certain: bool = True


def detect_platform(values: dict[str, Array]) -> Platform | None:
    """Return the platform, or None if the values give no evidence. The keys are the app's sensors.

    Data that only one platform sends decide first. Otherwise the sign of gravity decides, because
    the screen faces the user who taps Record.
    """
    if 'totalacceleration' in values:
        return Platform('android', 'only Android sends totalacceleration')
    if 'accelerometeruncalibrated' in values:
        magnitudes = np.linalg.norm(values['accelerometeruncalibrated'], axis=1)
        if np.median(magnitudes) < GRAVITY / 2:
            return Platform('ios', 'its uncalibrated acceleration is in g')
        return Platform('android', 'its uncalibrated acceleration is in m/s²')
    if 'gravity' not in values:
        return None
    _, along_top_edge, out_of_screen = np.median(values['gravity'][:20], axis=0)
    upward_gravity = along_top_edge + out_of_screen
    return Platform(
        name='android' if upward_gravity > 0 else 'ios',
        reason=f'so its screen or top edge faces up at the start; if not, {OVERRIDE_ADVICE}',
        is_certain=abs(upward_gravity) > MIN_UPWARD_GRAVITY_M_S2,
    )
