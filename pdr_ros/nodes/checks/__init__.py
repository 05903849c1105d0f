"""Finds mistakes in a node's set-up, and reports its health."""
