"""Blends a correction in over time, so that a track does not jump."""

from __future__ import annotations

from pdr_ros.core.jit.compiled import compiled

# The largest correction that one step may absorb, as a fraction of the step's length.
STEP_SHARE = 0.3


@compiled
def blend_share(pending: float, limit: float, default_share: float = 1.0) -> float:
    """Return the fraction of a correction of size `pending` to apply now.

    The fraction is `default_share`, reduced so that the applied part does not exceed `limit`.
    """
    return min(default_share, limit / max(pending, 1e-12))
