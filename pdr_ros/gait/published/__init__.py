"""The detectors of the published systems."""
