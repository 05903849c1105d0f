"""Decodes text in whichever encoding an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
from pathlib import Path

from pdr_ros.errors import InputError

SNIFF_BYTES = 1 << 16  # The encoding is detected from this much of the start of a file.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
    (codecs.BOM_UTF8, 'utf-8-sig'),
)


def detect_encoding(head: bytes) -> str:
    """Return the encoding of a file that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # ASCII characters in UTF-16 have a zero in every other byte.
    if head[1::2].count(0) > len(head) // 4:
        return 'utf-16-le'
    if head[0::2].count(0) > len(head) // 4:
        return 'utf-16-be'
    try:
        codecs.getincrementaldecoder('utf-8')().decode(head)
    except UnicodeDecodeError:
        return 'cp1252'
    return 'utf-8'


def read_text(path: Path, max_bytes: int) -> str:
    """Return a small file's text, with Unix line endings and ordinary spaces for no-break ones."""
    try:
        with path.open('rb') as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f'{path}: {error.strerror}') from None
    if len(data) > max_bytes:
        raise InputError(f'{path}: larger than the limit of {max_bytes} bytes')
    text = data.decode(detect_encoding(data[:SNIFF_BYTES]), errors='replace')
    text = text.replace('\r\n', '\n').replace('\r', '\n').replace('\xa0', ' ')
    return text.rstrip('\x1a\0')  # These are DOS's end-of-file mark and zero padding.
