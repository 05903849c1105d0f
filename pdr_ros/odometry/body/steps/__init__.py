"""From gait phase and heading to steps: their length and their kind of motion."""
