"""Compiles hot loops with Numba if it is installed. Otherwise the same source runs as plain Python.

Numba is imported only when a loop first needs it, because it costs as much as the rest of a node.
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
Struct = Any  # This is a NumPy record, whose named fields compiled and plain code can both change.

HAS_NUMBA = find_spec('numba') is not None
# The cache folder is chosen at import, before any source file can change.
FOLDER = cache_folder(__name__) if HAS_NUMBA else None
OPTIONS = {'error_model': 'numpy', 'no_cfunc_wrapper': True}
plain_threads: set[int] = set()  # These threads currently run the loops as plain Python.
_use_plain_structs = ContextVar('use_plain_structs', default=False)
_compile_callbacks: list[Callable[[], None]] = []


class _Loop:
    """A function that is compiled to machine code on demand."""

    def __init__(self, function: Callable[..., Any], plain: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self._plain = plain

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if plain_threads and threading.get_ident() in plain_threads:
            return self.plain_code(*args, **kwargs)
        return self.machine_code(*args, **kwargs)

    @cached_property
    def plain_code(self) -> Callable[..., Any]:
        """The plain Python version. It calls other loops directly, which is a quarter faster."""
        plain = self._plain
        namespace = dict(plain.__globals__)
        for name in plain.__code__.co_names:
            if isinstance(namespace.get(name), _Loop):
                namespace[name] = namespace[name].plain_code
        return FunctionType(plain.__code__, namespace, None, plain.__defaults__, plain.__closure__)

    @cached_property
    def machine_code(self) -> Any:
        """The compiled version for calls from Python. It includes all the loops that it calls."""
        numba = _numba()
        if numba is None:
            return self.function
        folder = cache_folder(self.function.__module__)
        if folder is not None:
            previous_folder = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(folder)
            try:
                with suppress(RuntimeError):  # Numba raises this if it cannot write a cache.
                    return numba.njit(cache=True, **OPTIONS)(self.function)
            finally:
                numba.config.CACHE_DIR = previous_folder
        return numba.njit(**OPTIONS)(self.function)

    @cached_property
    def _inlined_code(self) -> Any:
        """The compiled version for calls from other loops.

        It has no Python wrapper, which halves the compile time. Inlining lets the compiler see the
        fixed sizes of a struct's arrays, which makes a Kalman update twice as fast.
        """
        decorate = _numba().njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)
        return decorate(self.function)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this attribute when it compiles a loop that calls this one."""
        return self._inlined_code._numba_type_


def compiled(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code in the user's cache."""
    return compiled_or(function)(function)


def compiled_or(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile like `compiled`, but run `plain` instead where machine code is not used.

    This is for a loop that is too slow as plain Python. `plain` must do the same with NumPy.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Loop(function, plain) if HAS_NUMBA else plain)

    return decorate


@contextmanager
def before_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` whenever a loop is not in the cache. It may raise, to stop the compiler."""
    _compile_callbacks.append(callback)
    try:
        yield
    finally:
        _compile_callbacks.remove(callback)


@contextmanager
def plain_python() -> Iterator[None]:
    """Run this thread's loops as plain Python.

    A struct that is created in this context can never be passed to machine code.
    """
    plain_threads.add(threading.get_ident())
    token = _use_plain_structs.set(True)
    try:
        with np.errstate(all='ignore'):  # Machine code gives no floating-point warnings either.
            yield
    finally:
        _use_plain_structs.reset(token)
        plain_threads.discard(threading.get_ident())


@cache
def _numba() -> Any:
    """Import Numba and connect the `before_compiling` callbacks. Return None if that fails."""
    try:
        import numba
        from numba.core import event
    except ImportError:  # For example, Numba may not support the installed NumPy.
        return None

    class CompileListener(event.Listener):
        def on_start(self, event: Any) -> None:
            # The innermost context comes first, so that it can stop the compiler before the others.
            for callback in reversed(_compile_callbacks):
                callback()

        def on_end(self, event: Any) -> None:
            pass

    event.register('numba:compile', CompileListener())
    return numba


class _Record(np.record):  # type: ignore[misc]
    """A record whose fields are properties, which plain Python reads many times faster."""

    __getattribute__ = np.void.__getattribute__
    __setattr__ = np.void.__setattr__  # type: ignore[assignment]
    __getitem__ = np.void.__getitem__  # type: ignore[assignment]


def _field_property(name: str) -> property:
    return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))


def struct(**fields: Any) -> Struct:
    """Return a record with these fields, whose types and shapes are those of the initial values."""
    assert not any(hasattr(np.record, name) for name in fields), 'a field hides behind a method'
    values = {name: np.asarray(value) for name, value in fields.items()}
    if _use_plain_structs.get():
        # Ordinary attributes are fifteen times faster than the fields of a record.
        attributes = {
            name: value.copy() if value.ndim else value.item() for name, value in values.items()
        }
        return SimpleNamespace(**attributes)
    members = [(name, value.dtype, value.shape) for name, value in values.items()]
    layout = np.dtype(members, align=True)
    record = np.zeros(1, np.dtype((_Record, layout)))[0]
    for name, value in values.items():
        if not hasattr(_Record, name):
            setattr(_Record, name, _field_property(name))
        record[name] = value
    return record


def tuning(section: Any) -> Struct:
    """Return the numeric and boolean parameters of a section as a struct for compiled loops."""
    values = dataclasses.asdict(section)
    scalars = {
        name: value for name, value in values.items() if isinstance(value, (bool, int, float))
    }
    return struct(**scalars)
