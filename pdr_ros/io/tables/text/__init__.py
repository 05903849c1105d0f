"""Reads and writes delimited text, without knowing what its columns mean."""
