"""Initial contacts, toe-offs and the gait cycle, as soon as the samples show them."""
