"""Puts fixes on the plane of `map`, or says why they have no place there."""

from __future__ import annotations

import math
from typing import Any

from pdr_ros.core.health import Health
from pdr_ros.fusion.gnss.geodesy import Plane, declination
from pdr_ros.fusion.gnss.screening import StuckDetector, why_unusable
from pdr_ros.parameters import Config

UNKNOWN_STATUS = 'the status is "unknown" (-2), so the driver must set status.status'
NO_NORTH = 'with map.north_known false, fixes cannot be put on the map'
NO_DATUM = 'the walker was placed on a map that has none'
NO_MODEL = 'fusion: declination is unknown without pygeomag, and is learned instead'


class Receiver:
    """A GNSS receiver's fixes, projected into `map`.

    `plane` touches the Earth at the datum, or else at the first fix.
    """

    def __init__(self, config: Config, health: Health) -> None:
        self._p, self._north_known, self._health = config.fusion, config.map.north_known, health
        self.plane = Plane(*self._p.datum) if self._p.has_datum and self._north_known else None
        self.stuck = StuckDetector()
        self._declination: float | None = None

    def accuracy_m(self, fix: dict[str, Any]) -> float:
        """Return the RMS radial error that a fix claims."""
        known = 0 < fix['h_acc'] < math.inf
        return max(fix['h_acc'], 0.01) if known else self._p.unknown_accuracy_m

    def why_refused(self, fix: dict[str, Any], *, placed: bool) -> str:
        """Return what is wrong with a fix on its own or on this map, and warn of the latter."""
        if fix['status_unknown']:
            self._health.report('fixes status', f'fixes: refused {{count}}; {UNKNOWN_STATUS}')
            return f'no fix: {UNKNOWN_STATUS}'
        if refusal := why_unusable(fix['lat'], fix['lon'], self.accuracy_m(fix), self._p):
            return refusal
        if not self._north_known:
            self._health.report('fixes datum', f'fixes: refused {{count}}; {NO_NORTH}')
            return f'no datum: {NO_NORTH}'
        if placed and not self.plane:
            text = "fixes: refused {count}, as the map's place on Earth is unknown"
            self._health.report('fixes datum', f'{text}; set fusion.datum')
            return f'no datum: {NO_DATUM}'
        return ''

    def project(self, fix: dict[str, Any]) -> complex:
        """Return a usable fix's position."""
        self.plane = self.plane or Plane(fix['lat'], fix['lon'], 0.0)
        return self.plane.project(fix['lat'], fix['lon'])

    def declination(self, t_ns: int) -> float:
        """Return that of the place; 0 while the place is unknown."""
        if self._declination is None and self.plane:
            angle = declination(*self.plane.origin[:2], t_ns)
            self._health.report('declination', NO_MODEL, angle is None)
            self._declination = angle or 0.0
        return self._declination or 0.0

    def note_scale(self, claimed_m: float, scale: float) -> None:
        """Say so if the learned variance is far above the stated one."""
        if scale > 2.5**2:
            found_m = claimed_m * math.sqrt(scale)
            text = f'worse than the receiver claims, {found_m:.2g} m and not {claimed_m:.2g} m'
            self._health.notes['gnss accuracy'] = text
        elif scale < 1.5**2:
            self._health.notes.pop('gnss accuracy', None)
