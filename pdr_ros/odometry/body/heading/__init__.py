"""The heading stage, and the walking direction of a sensor that may be carried in any grip."""
