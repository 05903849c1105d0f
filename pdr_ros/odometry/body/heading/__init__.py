"""Where the walker goes: directions, the grip, and the aids that a building gives."""
