"""Recognising places by the magnetic field: signatures, matching them, and closing loops."""
