"""Magnetic maps: making one from survey walks, and finding a walker on it."""
