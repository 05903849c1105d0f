"""Ties the odometry to the globe with GNSS, or to a map with a user's word."""
