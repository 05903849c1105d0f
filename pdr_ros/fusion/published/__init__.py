"""The fusion of the published systems."""
