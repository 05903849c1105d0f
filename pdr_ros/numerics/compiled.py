"""Compiles hot loops with Numba where it is installed; the same source runs without it.

Numba is imported by the first loop that needs it, because it weighs as much as the rest of a node.
"""

from __future__ import annotations

import dataclasses
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, update_wrapper
from importlib.util import find_spec
from operator import itemgetter
from typing import Any, TypeVar, cast

import numpy as np

from pdr_ros.numerics.cache import cache_folder

Function = TypeVar('Function', bound=Callable[..., Any])
Struct = Any  # a NumPy record: mutable named fields that compiled and plain code both read

HAS_NUMBA = find_spec('numba') is not None
FOLDER = cache_folder(__name__) if HAS_NUMBA else None  # named before any source can change
OPTIONS = {'error_model': 'numpy', 'no_cfunc_wrapper': True}
plain_threads: set[int] = set()  # those that run the loops as plain Python for the present
_watchers: list[Callable[[], None]] = []


class _Loop:
    """A function, and on demand its machine code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if plain_threads and threading.get_ident() in plain_threads:
            return self.function(*arguments, **named)
        return self.machine_code(*arguments, **named)

    @cached_property
    def machine_code(self) -> Any:
        """What Python calls. It holds the code of all the loops that it calls in turn."""
        if (numba := _numba()) is None:
            return self.function
        if (folder := cache_folder(self.function.__module__)) is not None:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                with suppress(RuntimeError):  # nowhere to write
                    return _load_lightly(numba.njit(cache=True, **OPTIONS)(self.function))
            finally:
                numba.config.CACHE_DIR = usual
        return numba.njit(**OPTIONS)(self.function)

    @cached_property
    def _inner(self) -> Any:
        """What another loop calls. It needs no way in from Python, which is half the compiling."""
        return _numba().njit(no_cpython_wrapper=True, **OPTIONS)(self.function)

    @property
    def _numba_type_(self) -> Any:
        return self._inner._numba_type_


def compiled(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code in the user's cache."""
    return cast(Function, _Loop(function)) if HAS_NUMBA else function


@contextmanager
def before_compiling(watcher: Callable[[], None]) -> Iterator[None]:
    """Call `watcher` whenever a loop is not in the cache. It may raise, to stop the compiler."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@cache
def _numba() -> Any:
    try:
        with _hidden('coverage'):
            import numba
        from numba.core import event
    except ImportError:  # as when it does not fit this NumPy
        return None

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            for watcher in _watchers:
                watcher()

        def on_end(self, event: Any) -> None:
            pass

    event.register('numba:compile', Listener())
    return numba


def _load_lightly(dispatcher: Any) -> Any:
    """Spare cached code the import of all Numba's implementations, which only compiling needs.

    This is not public API, so any Numba but the one that it was tried with goes the usual way.
    """
    if _numba().version_info.short != (0, 68) or not hasattr(dispatcher, '_cache'):
        return dispatcher
    from numba.core.runtime import rtsys

    store = dispatcher._cache

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with _hidden('scipy.linalg.cython_blas'), store._guard_against_spurious_io_errors():
            return store._load_overload(signature, context)

    store.load_overload = load
    return dispatcher


@contextmanager
def _hidden(module: str) -> Iterator[None]:
    """Keep Numba from importing a heavy module merely to see whether it is there."""
    if module in sys.modules:
        yield
        return
    sys.modules[module] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules[module]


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
