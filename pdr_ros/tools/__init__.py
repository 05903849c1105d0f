"""Tools that work on a whole recording: simulation, calibration, training and analysis."""
