"""Recordings as ROS messages."""
