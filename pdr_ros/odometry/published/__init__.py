"""The odometry methods of the five published systems."""
