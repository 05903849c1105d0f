"""Unpacks spreadsheets, MATLAB files and apps' own logs into text tables."""
