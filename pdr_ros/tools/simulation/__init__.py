"""Simulates walks with exact truth. The IMU is derived from the motion, so the two always agree."""
