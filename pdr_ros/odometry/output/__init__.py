"""The output that foot and body odometry share: the published track and the current pose."""
