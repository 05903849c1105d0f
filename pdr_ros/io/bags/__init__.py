"""Converts between recordings and ROS messages, and reads and writes bags."""
