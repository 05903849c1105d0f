"""The pose now: the settled state, carried forward with the samples that have come since."""
