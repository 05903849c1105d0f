"""Gives back what the compiler held, once the machine code is loaded."""

from __future__ import annotations

import ctypes
import mmap
import re
from contextlib import suppress
from pathlib import Path

# Read-only parts of LLVM with no page of their own, so that the file holds all that they do.
UNCHANGED = re.compile(
    r'^(\w+)-(\w+) r-.p .*/lib(?:llvmlite|LLVM)[^/\n]*\n(?:[A-Z].*\n)*?'
    r'Anonymous: +0 kB\n(?:[A-Z].*\n)*?Swap: +0 kB\n',
    re.MULTILINE,
)


def release_compiler() -> None:
    """Let go of LLVM's pages and of the free heap. A page that is needed again is read again."""
    with suppress(OSError, AttributeError):  # not Linux, or not glibc
        libc = ctypes.CDLL(None)
        for span in UNCHANGED.findall(Path('/proc/self/smaps').read_text(errors='replace')):
            start, end = (int(address, 16) for address in span)
            libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)
        libc.malloc_trim(0)
