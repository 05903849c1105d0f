"""Puts fixes on the plane of `map`, or says why they have no place there."""

from __future__ import annotations

import math

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.gnss.screening import why_unusable
from pdr_ros.fusion.source import Row

UNKNOWN_STATUS = 'the status is "unknown" (-2), so the driver must set status.status'
NO_NORTH = 'with map.north_known false, fixes cannot be put on the map'
NO_DATUM = 'the walker was placed on a map that has none'


class Receiver:
    """Projects a receiver's fixes onto the plane at the datum, or else at the first fix."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._parameters = context.config.fusion
        self._health = context.health

    def accuracy_m(self, fix: Row) -> float:
        """Return the RMS radial error that a fix claims."""
        is_stated = 0 < fix['h_acc'] < math.inf
        return max(fix['h_acc'], 0.01) if is_stated else self._parameters.unknown_accuracy_m

    def why_refused(self, fix: Row) -> str:
        """Return what is wrong with a fix on its own or on this map, and warn of the latter."""
        context = self._context
        if fix['status_unknown']:
            self._health.report('fixes status', f'fixes: refused {{count}}; {UNKNOWN_STATUS}')
            return f'no fix: {UNKNOWN_STATUS}'
        if refusal := why_unusable(fix['lat'], fix['lon'], self.accuracy_m(fix), self._parameters):
            return refusal
        if not context.config.map.north_known:
            self._health.report('fixes datum', f'fixes: refused {{count}}; {NO_NORTH}')
            return f'no datum: {NO_NORTH}'
        if (context.magnetic_map or context.backend.was_placed) and not context.frame.plane:
            text = "fixes: refused {count}, as the map's place on Earth is unknown"
            self._health.report('fixes datum', f'{text}; set fusion.datum')
            return f'no datum: {NO_DATUM}'
        return ''

    def project(self, fix: Row) -> complex:
        """Return a usable fix's position."""
        frame = self._context.frame
        frame.plane = frame.plane or Plane(fix['lat'], fix['lon'], 0.0)
        return frame.plane.project(fix['lat'], fix['lon'])

    def note_scale(self, claimed_m: float, noise_scale: float) -> None:
        """Say so if the learned variance is far above the stated one."""
        if noise_scale > 2.5**2:
            found_m = claimed_m * math.sqrt(noise_scale)
            text = f'worse than the receiver claims, {found_m:.2g} m and not {claimed_m:.2g} m'
            self._health.notes['gnss accuracy'] = text
        elif noise_scale < 1.5**2:
            self._health.notes.pop('gnss accuracy', None)
