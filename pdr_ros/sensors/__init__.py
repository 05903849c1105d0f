"""From samples as they arrive to clean ones: checks, stamps, calibration and resampling."""
