"""Gait phase from the IMU: the stage, and one file per detector."""
