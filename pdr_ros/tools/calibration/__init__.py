"""Finds parameter values from a recording made for the purpose."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple


class Calibration(NamedTuple):
    """Values by parameter name, and lines that say what was found and how well it fits."""

    values: dict[str, Any]
    notes: list[str]
    warnings: Sequence[str] = ()  # of the estimator, beyond the recording's own
