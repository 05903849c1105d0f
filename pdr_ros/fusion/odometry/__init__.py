"""Reads the odometry for the fusion: its increments, and the path that they add up to."""
