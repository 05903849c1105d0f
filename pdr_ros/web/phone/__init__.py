"""A phone as a live sensor: the apps' protocols, and their samples as our streams."""
