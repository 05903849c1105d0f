"""Compiles hot loops with Numba, and caches their machine code."""
