"""Cuts the signal into steps, and gives each a length, a direction and a kind of motion."""
