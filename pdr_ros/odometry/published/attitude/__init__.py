"""The attitude filters of the published systems."""
