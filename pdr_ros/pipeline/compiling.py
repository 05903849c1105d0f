"""Runs the loops as plain Python until their machine code is ready, so that data need not wait."""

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
NICENESS = 19  # A child process compiles at the lowest priority.
DETACHED_TIMEOUT_S = 900  # A child that outlives its parent is ended after this long.
# The script of a child process. Its placeholder is the name of the function to call in this module.
CHILD_SCRIPT = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
os.nice(int(sys.argv[1]))
sys.path[:] = sys.argv[2:]
from {__name__} import {{0}}
{{0}}()
"""
T = TypeVar('T')


class _UncachedError(Exception):
    """A loop is not in the cache, and would have to be compiled."""


class Compiler:
    """Switches the loops from plain Python to machine code, in the thread that creates it."""

    def __init__(
        self, config: Config, stages: tuple[str, ...], log: Callable[[str], object]
    ) -> None:
        self._config = config
        self._stages = stages
        self._log = log
        self._thread_id = threading.get_ident()
        self._load_requested = False
        plain_threads.add(self._thread_id)

    def load(self, *, wait: bool) -> None:
        """Switch to machine code. Only the first call has an effect.

        If the code is not cached, it is compiled: at once with `wait`, or else in the background.
        """
        if self._load_requested:
            return
        self._load_requested = True
        plain_threads.discard(self._thread_id)
        try:
            with before_compiling(_raise_uncached):
                self._warm_up()
        except _UncachedError:
            self._log(WAITING if wait else MEANWHILE)
            if wait:
                self._warm_up()
            else:
                plain_threads.add(self._thread_id)
                threading.Thread(target=self._compile_and_switch, daemon=True).start()

    def _warm_up(self) -> None:
        warm_up(self._config, self._stages)
        # A full garbage collection over Numba's objects would stall a node for 0.1 to 0.2 s.
        gc.freeze()

    def _compile_and_switch(self) -> None:
        try:
            if _is_cache_writable():
                _compile_in_child(self._config, self._stages)
            # This loads the code that the child has cached, or compiles it if there is no cache.
            self._warm_up()
        except Exception as error:
            self._log(FAILED.format(error))
        else:
            plain_threads.discard(self._thread_id)
            self._log(DONE)


def _raise_uncached() -> None:
    raise _UncachedError


def without_waiting(
    work: Callable[[], T], compile_job: Callable[[], object], log: Callable[[str], object]
) -> T:
    """Return the result of `work`, run as plain Python unless all its machine code is cached.

    After a plain run, `compile_job` is pickled and called in a process that outlives this one. It
    should use the same loops as `work`, so that they are cached for the next run.
    """
    # If the cache has no index files, Numba need not even be imported.
    if FOLDER is None or any(FOLDER.glob('*/*.nbi')):
        with suppress(_UncachedError), before_compiling(_raise_uncached):
            return work()
    log(MEANWHILE if _is_cache_writable() else NOT_KEPT)
    try:
        with plain_python():
            result = work()
    except ArithmeticError:  # Python raises on division by zero, where machine code gives infinity.
        return work()
    if _is_cache_writable():
        child = _start_child('run_detached_job', compile_job)
        child.stdin.close()  # type: ignore[union-attr]
    return result


def _is_cache_writable() -> bool:
    return FOLDER is not None and os.access(FOLDER, os.W_OK)


@contextmanager
def _compiler_lock(flags: int = 0) -> Iterator[None]:
    """Hold a file lock, so that only one process compiles at a time."""
    with ExitStack() as stack:
        try:
            lock_file = stack.enter_context(open(f'{FOLDER}/turn', 'a'))
            fcntl.flock(lock_file, fcntl.LOCK_EX | flags)
        except BlockingIOError:
            raise
        except OSError:  # Some file systems do not support locks.
            pass
        yield


def _start_child(entry_point: str, job: object) -> subprocess.Popen:
    """Start a process that calls a function of this module, and send it the pickled job."""
    command = [sys.executable, '-c', CHILD_SCRIPT.format(entry_point), str(NICENESS), *sys.path]
    child = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    assert child.stdin is not None
    pickle.dump(job, child.stdin)
    child.stdin.flush()
    return child


def _compile_in_child(config: Config, stages: tuple[str, ...]) -> None:
    with _compiler_lock():
        child = _start_child('run_warm_up_job', (config, stages))
        with child.stdin:  # type: ignore[union-attr]
            if child.wait():
                raise ChildProcessError(f'the compiler ended with status {child.returncode}')


def run_detached_job() -> None:
    """In a child process, call the job on standard input, unless another process is compiling."""
    job = pickle.load(sys.stdin.buffer)
    signal.alarm(DETACHED_TIMEOUT_S)
    with suppress(BlockingIOError), _compiler_lock(fcntl.LOCK_NB):
        job()


def run_warm_up_job() -> None:
    """In a child process, compile the stages given on standard input.

    The process exits early if standard input closes, which happens when the parent ends.
    """
    config, stages = pickle.load(sys.stdin.buffer)

    def exit_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    warm_up(config, stages)
