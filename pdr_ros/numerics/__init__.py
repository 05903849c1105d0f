"""Compiling, tables, geometry, Kalman updates and low-pass filters. None of it knows of walking."""
