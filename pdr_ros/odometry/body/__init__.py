"""Step-and-heading odometry, for a sensor anywhere on the body."""
