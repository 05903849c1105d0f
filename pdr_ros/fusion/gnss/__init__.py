"""What only satellite fixes need: the globe, and the faults of receivers."""
