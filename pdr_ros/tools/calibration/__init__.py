"""Finds parameter values from a recording that was made for the purpose."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple


class Calibration(NamedTuple):
    """The result of a calibration."""

    values: dict[str, Any]  # These are keyed by parameter name.
    notes: list[str]  # These lines tell the user what was found and how well it fits.
    warnings: Sequence[str] = ()  # These are the estimator's, without the recording's own.
