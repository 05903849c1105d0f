"""Uses a phone as a live sensor: speaks the apps' protocols, and converts their samples."""
