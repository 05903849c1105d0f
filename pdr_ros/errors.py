"""The exception for a user's bad input, as opposed to a bug in this package."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

# The message for a file whose parser raises RecursionError.
TOO_DEEP = 'its nesting is too deep'


class InputError(Exception):
    """A file, parameter or recording that cannot be used. The message is one line."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of an error message: the closest name in `known`, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f'choose from {", ".join(names)}'
