"""The pose graph and its solver. It knows no kind of measurement; those are in `factors/`."""
