"""The one exception that stands for a user's mistake rather than ours."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

TOO_DEEP = 'its nesting is too deep'  # for what a parser meets with a RecursionError


class InputError(Exception):
    """A file, parameter or recording that cannot be used. The message is one line."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence's end that offers the nearest of `known`, or else lists them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f'choose from {", ".join(names)}'
