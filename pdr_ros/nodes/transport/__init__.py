"""Moves rows between nodes: topics, messages, transforms and the pacing of a replay."""
