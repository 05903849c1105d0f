"""Turns the estimate into what is published: the global track, the pose now and the path."""
