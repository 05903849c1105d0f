"""The live page: what it shows, and how it is served."""
