"""Keeps live data from waiting: plain Python runs until the machine code is ready."""

from __future__ import annotations

import fcntl
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

from pdr_ros.numerics.compiled import FOLDER, before_compiling, plain_threads
from pdr_ros.numerics.memory import release_compiler
from pdr_ros.parameters import Config
from pdr_ros.pipeline.warm_up import warm_up

WAITING = 'compiling; this happens once, and takes up to a minute'
MEANWHILE = 'compiling in the background, once; until then plain Python runs, which takes more CPU'
DONE = 'compiled; the machine code has taken over'
FAILED = 'compiling failed, so plain Python goes on: {}'
NICENESS = 19
CHILD = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
os.nice(int(sys.argv[1]))
sys.path[:] = sys.argv[2:]
from {__name__} import serve
serve()
"""


class _UncachedError(Exception):
    """A loop would have to be compiled."""


class Compiler:
    """Decides how the loops run in the thread that makes it. They start as plain Python."""

    def __init__(
        self, config: Config, stages: tuple[str, ...], say: Callable[[str], object]
    ) -> None:
        self._job, self._say = (config, stages), say
        self._thread, self._asked = threading.get_ident(), False
        plain_threads.add(self._thread)

    def load(self, *, wait: bool) -> None:
        """Change to machine code: now if it is cached or we may `wait`, else when it is ready."""
        if self._asked:
            return
        self._asked = True
        plain_threads.discard(self._thread)
        try:
            with before_compiling(_refuse):
                warm_up(*self._job)
        except _UncachedError:
            self._say(WAITING if wait else MEANWHILE)
            if wait:
                warm_up(*self._job)
            else:
                plain_threads.add(self._thread)
                threading.Thread(target=self._change_over, daemon=True).start()
                return
        release_compiler()

    def _change_over(self) -> None:
        try:
            if FOLDER is not None and os.access(FOLDER, os.W_OK):
                _compile_in_a_child(self._job)
            warm_up(*self._job)  # loads what the child has left, or compiles if nothing is kept
        except Exception as fault:
            self._say(FAILED.format(fault))
        else:
            plain_threads.discard(self._thread)
            release_compiler()
            self._say(DONE)


def _refuse() -> None:
    raise _UncachedError


def _compile_in_a_child(job: tuple[Config, tuple[str, ...]]) -> None:
    """Take turns with the other nodes, so that one compiler runs at a time."""
    with ExitStack() as stack:
        with suppress(OSError):  # a file system without locks
            turn = stack.enter_context(open(f'{FOLDER}/turn', 'a'))
            fcntl.flock(turn, fcntl.LOCK_EX)
        command = [sys.executable, '-c', CHILD, str(NICENESS), *sys.path]
        quiet = subprocess.DEVNULL
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
        assert child.stdin is not None
        with child.stdin:
            pickle.dump(job, child.stdin)
            child.stdin.flush()
            if child.wait():
                raise ChildProcessError(f'the compiler ended with status {child.returncode}')


def serve() -> None:
    """Compile the job on standard input, and end when that closes, as it does with the parent."""
    job = pickle.load(sys.stdin.buffer)

    def end_with_the_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    warm_up(*job)
