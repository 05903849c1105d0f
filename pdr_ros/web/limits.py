"""Limits on what a browser or a phone may send, and safe parsing of what it sent."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from pdr_ros.errors import InputError

MAX_BODY_BYTES = 4 << 20
MAX_HEADER_BYTES = 16 << 10
MAX_JSON_DEPTH = 16
MAX_CONNECTIONS = 64
MAX_CONNECTIONS_PER_HOST = 32
# These are the refill rate and the capacity of the token bucket that limits requests.
REQUESTS_PER_SECOND = 100.0
BURST_REQUESTS = 1000.0
# A client has this long to send a request's header, and as long again for its body.
TIMEOUT_S = 10.0


def parse_json(body: bytes) -> Any:
    """Parse a JSON body. Raise InputError if it is invalid or nested too deeply."""
    # The depth is measured before parsing, because the parser recurses once for each level.
    without_escapes = re.sub(rb'(?s)\\.', b'', body)
    outside_strings = b''.join(without_escapes.split(b'"')[::2])
    characters = np.frombuffer(outside_strings, np.uint8)
    is_opening = np.isin(characters, list(b'[{'))
    is_closing = np.isin(characters, list(b']}'))
    depth = (is_opening.astype(np.int32) - is_closing).cumsum()
    if depth.max(initial=0) > MAX_JSON_DEPTH:
        raise InputError(f'its nesting is deeper than {MAX_JSON_DEPTH}')
    try:
        return json.loads(body.decode('utf-8-sig'))
    except ValueError:
        raise InputError('it is not JSON') from None


def as_numbers(values: Any) -> np.ndarray:
    """Return a JSON list, or a list of equally long lists, as floats. Null becomes NaN."""
    try:
        return np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError('it has something else where a number belongs') from None


def sanitise_name(value: Any) -> str:
    """Return a value from a peer as short text without special characters, safe for a log."""
    return re.sub(r'[^\w .:-]', '?', str(value)[:64])
