"""Blends a correction in over time, so that a track does not jump."""

from __future__ import annotations

from pdr_ros.core.jit.compiled import compiled

STEP_SHARE = 0.3  # the most that is added to a step, over its length


@compiled
def blend_share(pending: float, most: float, usual: float = 1.0) -> float:
    """Return the share of a pending correction to apply now: the usual one, within a rate limit."""
    return min(usual, most / max(pending, 1e-12))
