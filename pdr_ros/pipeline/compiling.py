"""Keeps data from waiting for the compiler: plain Python runs until the machine code is ready."""

from __future__ import annotations

import fcntl
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

from pdr_ros.core.jit.compiled import FOLDER, before_compiling, plain_python, plain_threads
from pdr_ros.parameters import Config
from pdr_ros.pipeline.warm_up import warm_up

WAITING = 'compiling; this happens once, and takes up to a minute'
MEANWHILE = 'compiling in the background, once; until then plain Python runs, which takes more CPU'
DONE = 'compiled; the machine code has taken over'
FAILED = 'compiling failed, so plain Python goes on: {}'
NOT_KEPT = 'running as plain Python, as there is no folder to keep compiled code in'
NICENESS, LONGEST_S = 19, 900
CHILD = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
os.nice(int(sys.argv[1]))
sys.path[:] = sys.argv[2:]
from {__name__} import {{0}}
{{0}}()
"""
T = TypeVar('T')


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
                self._warm_up()
        except _UncachedError:
            self._say(WAITING if wait else MEANWHILE)
            if wait:
                self._warm_up()
            else:
                plain_threads.add(self._thread)
                threading.Thread(target=self._change_over, daemon=True).start()

    def _warm_up(self) -> None:
        warm_up(*self._job)
        gc.freeze()  # a full collection over Numba's objects would stall a node for 0.1 to 0.2 s

    def _change_over(self) -> None:
        try:
            if _can_keep():
                _compile_in_a_child(self._job)
            self._warm_up()  # loads what the child has left, or compiles if nothing is kept
        except Exception as fault:
            self._say(FAILED.format(fault))
        else:
            plain_threads.discard(self._thread)
            self._say(DONE)


def _refuse() -> None:
    raise _UncachedError


def without_waiting(
    work: Callable[[], T], again: Callable[[], object], say: Callable[[str], object]
) -> T:
    """Return what `work` gives, by plain Python unless all its machine code is cached.

    In that case a process that outlives this one calls `again`, which is pickled, and so compiles.
    """
    if FOLDER is None or any(FOLDER.glob('*/*.nbi')):  # else Numba need not even be imported
        with suppress(_UncachedError), before_compiling(_refuse):
            return work()
    say(MEANWHILE if _can_keep() else NOT_KEPT)
    try:
        with plain_python():
            result = work()
    except ArithmeticError:  # Python refuses to divide by zero; machine code gives infinity
        return work()
    if _can_keep():
        with _start('serve_alone', again).stdin:  # type: ignore[union-attr]
            pass
    return result


def _can_keep() -> bool:
    return FOLDER is not None and os.access(FOLDER, os.W_OK)


@contextmanager
def _turn(flags: int = 0) -> Iterator[None]:
    """Take turns with other processes, so that one compiler runs at a time."""
    with ExitStack() as stack:
        try:
            fcntl.flock(stack.enter_context(open(f'{FOLDER}/turn', 'a')), fcntl.LOCK_EX | flags)
        except BlockingIOError:
            raise
        except OSError:  # a file system without locks
            pass
        yield


def _start(server: str, job: object) -> subprocess.Popen:
    command = [sys.executable, '-c', CHILD.format(server), str(NICENESS), *sys.path]
    quiet = subprocess.DEVNULL
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    assert child.stdin is not None
    pickle.dump(job, child.stdin)
    child.stdin.flush()
    return child


def _compile_in_a_child(job: tuple[Config, tuple[str, ...]]) -> None:
    with _turn(), (child := _start('serve', job)).stdin:  # type: ignore[union-attr]
        if child.wait():
            raise ChildProcessError(f'the compiler ended with status {child.returncode}')


def serve_alone() -> None:
    """Do the job on standard input, unless another compiler is at work."""
    job = pickle.load(sys.stdin.buffer)
    signal.alarm(LONGEST_S)
    with suppress(BlockingIOError), _turn(fcntl.LOCK_NB):
        job()


def serve() -> None:
    """Compile the job on standard input, and end when that closes, as it does with the parent."""
    job = pickle.load(sys.stdin.buffer)

    def end_with_the_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    warm_up(*job)
