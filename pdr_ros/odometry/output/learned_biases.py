"""Saves and restores the biases that a filter has learned, for a restart."""

from __future__ import annotations

from typing import Any


def save_biases(estimator: object) -> dict[str, Any]:
    """Return a filter's `biases` as plain values. Not every published filter has any."""
    return {'biases': [bias.tolist() for bias in getattr(estimator, 'biases', ())]}


def restore_biases(estimator: object, saved: dict[str, Any]) -> None:
    """Make saved biases the first estimate of a filter of the same kind."""
    biases = getattr(estimator, 'biases', ())
    if len(biases) == len(saved['biases']):
        for bias, values in zip(biases, saved['biases']):
            bias[:] = values
