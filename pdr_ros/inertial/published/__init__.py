"""The foot filters of the published systems."""
