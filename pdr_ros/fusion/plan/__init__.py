"""What only buildings need: positions in `map`, floor plans, and the particle filter."""
