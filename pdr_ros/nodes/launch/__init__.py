"""Starts a graph of nodes, from a launch file or as child processes."""
