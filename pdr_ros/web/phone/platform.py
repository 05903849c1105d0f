"""Tells the sign of Sensor Logger's acceleration, which its messages do not name."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import GRAVITY

CLEAR_M_S2 = 4.0
OVERRULE = 'set phone.platform to android (also for standardised iOS) or ios'


class Platform(NamedTuple):
    """Decides the phone's platform, which sets the accelerometer's sign.

    `ios` is iOS without "Standardise Units & Frames"; with that, it reads as Android does.
    """

    name: str
    reason: str
    is_sure: bool = True


def find_platform(values: dict[str, Array]) -> Platform | None:
    """Go by what only one platform sends; else by the screen, which faces whoever taps Record."""
    if 'totalacceleration' in values:
        return Platform('android', 'only Android sends totalacceleration')
    if 'accelerometeruncalibrated' in values:
        if np.median(np.linalg.norm(values['accelerometeruncalibrated'], axis=1)) < GRAVITY / 2:
            return Platform('ios', 'its uncalibrated acceleration is in g')
        return Platform('android', 'its uncalibrated acceleration is in m/s²')
    if 'gravity' not in values:
        return None
    _, top, screen = np.median(values['gravity'][:20], axis=0)
    reason = f'so its screen or top edge faces up at the start; if not, {OVERRULE}'
    return Platform(
        'android' if top + screen > 0 else 'ios', reason, abs(top + screen) > CLEAR_M_S2
    )
