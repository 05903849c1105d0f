"""Odometry for a sensor on the foot: inertial navigation with zero-velocity updates."""
