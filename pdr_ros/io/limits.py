"""Limits far above real use, so that a wrong or hostile file is refused quickly."""

MAX_LINE_CHARS = 100_000
MAX_COLUMNS = 1_000
MAX_UNPACKED_BYTES = 4 << 30
MAX_CHUNK_BYTES = 1 << 30  # of a bag, unpacked; recorders write about 1 MB
MAX_MEMBERS = 10_000
MAX_RATIO = 200  # unpacked to packed size; sensor logs reach about 10
RATIO_FREE_BYTES = 64 << 20  # below this size any ratio will do
MAX_PLAN_CELLS = 8_192**2
MAX_FLOORS = 200
MAX_PLAN_YAML_BYTES = 1 << 16


def unpacked_limit(packed_bytes: int) -> int:
    """Return the most that a file of this size may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(RATIO_FREE_BYTES, MAX_RATIO * packed_bytes))
