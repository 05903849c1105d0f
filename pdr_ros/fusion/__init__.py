"""Fuses the odometry with GNSS, positions, floor plans and loop closures, in one pose graph."""
