"""Predicts the current pose from the settled (final but delayed) one and the newer samples."""
