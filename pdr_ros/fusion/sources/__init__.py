"""The sources of measurements, and the factors that they add to the pose graph."""
