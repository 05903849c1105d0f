"""Tables, geometry, Kalman updates, warnings and text. Nothing here is specific to walking."""
