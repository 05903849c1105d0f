"""Tables, geometry, Kalman updates, warnings and text. Nothing here knows about walking."""
