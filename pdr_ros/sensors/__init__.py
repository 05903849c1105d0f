"""Cleans raw sensor samples: validation, stamp repair, calibration and resampling."""
