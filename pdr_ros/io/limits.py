"""Limits on input files. They lie far above real use, and reject a wrong or hostile file early."""

MAX_LINE_CHARS = 100_000
MAX_COLUMNS = 1_000
MAX_UNPACKED_BYTES = 4 << 30
# This limits one decompressed chunk of a bag. Recorders write chunks of about 1 MB.
MAX_CHUNK_BYTES = 1 << 30
# This limits the number of files or tables in one archive or container.
MAX_MEMBERS = 10_000
# Sensor logs reach a ratio of about 10.
MAX_COMPRESSION_RATIO = 200
# Data that decompress to no more than this may have any compression ratio.
RATIO_EXEMPT_BYTES = 64 << 20
MAX_PLAN_CELLS = 8_192**2
MAX_FLOORS = 200
MAX_PLAN_YAML_BYTES = 1 << 16


def unpacked_limit(packed_bytes: int) -> int:
    """Return the number of bytes to which a file of this size may decompress."""
    limit_by_ratio = max(RATIO_EXEMPT_BYTES, MAX_COMPRESSION_RATIO * packed_bytes)
    return min(MAX_UNPACKED_BYTES, limit_by_ratio)
