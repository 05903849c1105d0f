"""What a client or a phone may send."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from pdr_ros.errors import InputError

MOST_BYTES, MOST_HEADER_BYTES, MOST_DEPTH = 4 << 20, 16 << 10, 16
MOST_CONNECTIONS, MOST_FROM_ONE = 64, 32
REQUESTS_A_SECOND, BURST = 100.0, 1000.0
PATIENCE_S = 10.0  # for a request's header, and again for its body


def parse_json(body: bytes) -> Any:
    """Return what a body holds, or raise InputError."""
    outside_strings = b''.join(re.sub(rb'(?s)\\.', b'', body).split(b'"')[::2])
    marks = np.frombuffer(outside_strings, np.uint8)
    steps = np.isin(marks, list(b'[{')).astype(np.int32) - np.isin(marks, list(b']}'))
    if steps.cumsum().max(initial=0) > MOST_DEPTH:
        raise InputError(f'its nesting is deeper than {MOST_DEPTH}')
    try:
        return json.loads(body.decode('utf-8-sig'))
    except ValueError:
        raise InputError('it is not JSON') from None


def as_numbers(values: Any) -> np.ndarray:
    """Return a JSON list, or a list of equal lists, as floats. Null is NaN."""
    try:
        return np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError('it has something else where a number belongs') from None


def as_name(value: Any) -> str:
    """Return a peer's word for something, fit for a log."""
    return re.sub(r'[^\w .:-]', '?', str(value)[:64])
