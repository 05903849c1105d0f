"""The backward pass of the fusion (Rauch, Tung and Striebel 1965), over its events."""

from __future__ import annotations

import numpy as np

from pdr_ros.fusion.anchors import Anchors
from pdr_ros.fusion.estimator import POSITION, Estimator
from pdr_ros.numerics.table import Array


def smooth_anchors(anchors: Anchors, estimator: Estimator) -> Anchors:
    """Return the anchors as the whole recording shows them. A link of the trail joins each two."""
    smoothed = anchors[np.arange(len(anchors))]
    x, covariance, link = estimator.x, estimator.covariance, estimator.trail
    for row in range(len(anchors) - 2, -1, -1):
        assert link is not None
        gain = np.linalg.solve(link.predicted_covariance, link.transition @ link.covariance).T
        x = link.x + gain @ (x - link.predicted_x)
        covariance = link.covariance + gain @ (covariance - link.predicted_covariance) @ gain.T
        smoothed.position[row] = complex(*x[POSITION])
        smoothed.covariance[row] = covariance[POSITION, POSITION]
        if (revised := estimator.revised_gain(x, covariance)) is not None:
            smoothed.gain[row], smoothed.yaw_variance[row] = revised
        link = link.earlier
    return smoothed


def between_anchors(anchors: Anchors, t_ns: Array) -> Anchors:
    """Return an anchor for each row, sliding from the one before it to the one after."""
    before = (anchors.t_ns.searchsorted(t_ns, 'right') - 1).clip(0)
    these, later = anchors[before], anchors[np.minimum(before + 1, len(anchors) - 1)]
    share = ((t_ns - these.t_ns) / np.maximum(later.t_ns - these.t_ns, 1)).clip(0, 1)
    misfit = later.position - these.position - these.gain * (later.walked - these.walked)
    in_one_frame = these.on_earth == later.on_earth
    these.position = these.position + share * misfit * in_one_frame
    return these
