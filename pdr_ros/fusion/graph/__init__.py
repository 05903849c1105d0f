"""The pose graph: its states, its factors, its solver, and its handling of outliers."""
