"""Analyses a whole recording: inspection, errors against truth, and the report."""
