"""Compiles hot loops with Numba where it is installed; the same source runs without it.

Numba is imported by the first loop that needs it, because it weighs as much as the rest of a node.
"""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from importlib.util import find_spec
from operator import itemgetter
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

from pdr_ros.core.jit.cache import cache_folder

Function = TypeVar('Function', bound=Callable[..., Any])
Struct = Any  # a NumPy record: mutable named fields that compiled and plain code both read

HAS_NUMBA = find_spec('numba') is not None
FOLDER = cache_folder(__name__) if HAS_NUMBA else None  # named before any source can change
OPTIONS = {'error_model': 'numpy', 'no_cfunc_wrapper': True}
plain_threads: set[int] = set()  # those that run the loops as plain Python for the present
_only_plain = ContextVar('only_plain', default=False)
_watchers: list[Callable[[], None]] = []


class _Loop:
    """A function, and on demand its machine code."""

    def __init__(self, function: Callable[..., Any], plain: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function, self._plain = function, plain

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if plain_threads and threading.get_ident() in plain_threads:
            return self.plain_code(*arguments, **named)
        return self.machine_code(*arguments, **named)

    @cached_property
    def plain_code(self) -> Callable[..., Any]:
        """The plain function, which calls other loops directly, and so is a quarter faster."""
        plain = self._plain
        names = dict(plain.__globals__)
        for name in plain.__code__.co_names:
            if isinstance(names.get(name), _Loop):
                names[name] = names[name].plain_code
        return FunctionType(plain.__code__, names, None, plain.__defaults__, plain.__closure__)

    @cached_property
    def machine_code(self) -> Any:
        """What Python calls. It holds the code of all the loops that it calls in turn."""
        if (numba := _numba()) is None:
            return self.function
        if (folder := cache_folder(self.function.__module__)) is not None:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                with suppress(RuntimeError):  # nowhere to write
                    return numba.njit(cache=True, **OPTIONS)(self.function)
            finally:
                numba.config.CACHE_DIR = usual
        return numba.njit(**OPTIONS)(self.function)

    @cached_property
    def _inner(self) -> Any:
        """What another loop calls. It needs no way in from Python, which is half the compiling.

        Inlined, it sees the fixed sizes of a struct's arrays, and a Kalman update is twice as fast.
        """
        return _numba().njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)(self.function)

    @property
    def _numba_type_(self) -> Any:
        return self._inner._numba_type_


def compiled(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code in the user's cache."""
    return compiled_or(function)(function)


def compiled_or(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `compiled`, for a loop whose plain form is too slow: `plain` does the same by NumPy."""

    def decorate(function: Function) -> Function:
        return cast(Function, _Loop(function, plain) if HAS_NUMBA else plain)

    return decorate


@contextmanager
def before_compiling(watcher: Callable[[], None]) -> Iterator[None]:
    """Call `watcher` whenever a loop is not in the cache. It may raise, to stop the compiler."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def plain_python() -> Iterator[None]:
    """Run this thread's loops without machine code. What is built in here can never use it."""
    plain_threads.add(threading.get_ident())
    token = _only_plain.set(True)
    try:
        with np.errstate(all='ignore'):  # as in machine code
            yield
    finally:
        _only_plain.reset(token)
        plain_threads.discard(threading.get_ident())


@cache
def _numba() -> Any:
    try:
        import numba
        from numba.core import event
    except ImportError:  # as when it does not fit this NumPy
        return None

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            for watcher in reversed(_watchers):  # the innermost may stop it first
                watcher()

        def on_end(self, event: Any) -> None:
            pass

    event.register('numba:compile', Listener())
    return numba


class _Record(np.record):  # type: ignore[misc]
    """Its fields are properties, which plain Python reads many times faster than NumPy's own."""

    __getattribute__ = np.void.__getattribute__
    __setattr__ = np.void.__setattr__  # type: ignore[assignment]
    __getitem__ = np.void.__getitem__  # type: ignore[assignment]


def _field(name: str) -> property:
    return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))


def struct(**fields: Any) -> Struct:
    """Return a record with these fields, typed and shaped like their initial values."""
    assert not any(hasattr(np.record, name) for name in fields), 'a field hides behind a method'
    values = {name: np.asarray(value) for name, value in fields.items()}
    if _only_plain.get():  # ordinary attributes are fifteen times faster than a record's
        return SimpleNamespace(**{k: v.copy() if v.ndim else v.item() for k, v in values.items()})
    layout = np.dtype([(name, v.dtype, v.shape) for name, v in values.items()], align=True)
    record = np.zeros(1, np.dtype((_Record, layout)))[0]
    for name, value in values.items():
        if not hasattr(_Record, name):
            setattr(_Record, name, _field(name))
        record[name] = value
    return record


def tuning(section: Any) -> Struct:
    """Return the numbers and switches of a parameter section as a record."""
    values = dataclasses.asdict(section)
    return struct(**{k: v for k, v in values.items() if isinstance(v, (bool, int, float))})
