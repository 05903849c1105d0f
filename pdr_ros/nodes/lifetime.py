"""Starts a node, and shuts it down cleanly."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

from pdr_ros.errors import InputError
from pdr_ros.nodes.arguments import fix_mixed_lists


class _InterruptHandler:
    """Raises KeyboardInterrupt at the first SIGINT only, as a terminal and launch each send one."""

    def __init__(self) -> None:
        self.is_shutting_down = False

    def __call__(self, *_: object) -> None:
        if not self.is_shutting_down:
            self.is_shutting_down = True
            # The exception may be raised in a callback of the compiler, which cannot pass it on.
            sys.unraisablehook = lambda _: None
            raise KeyboardInterrupt


def run_node(name: str, work: Callable[[Node], None], **options: Any) -> None:
    """Create a node, and run `work` until it returns or a signal arrives.

    An InputError ends the process with a one-line message and exit status 1.
    """
    interrupt = _InterruptHandler()
    node = None
    try:
        signal.signal(signal.SIGINT, interrupt)  # The handler that rclpy installs calls this one.
        node = _create_node(name, options)
        if not interrupt.is_shutting_down:
            work(node)
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except InputError as fault:
        if not interrupt.is_shutting_down:
            sys.exit(f'{name}: {fault}')
    except Exception:
        # A signal may shut the context down during a call, or surface as another exception.
        if not interrupt.is_shutting_down and (node is None or rclpy.ok()):
            raise
    finally:
        interrupt.is_shutting_down = True
        if node is not None:
            node.destroy_node()
        with suppress(RuntimeError):  # A thread of rclpy may be shutting the context down too.
            rclpy.try_shutdown()
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _create_node(name: str, options: dict[str, Any]) -> Node:
    try:
        with TemporaryDirectory() as folder:
            rclpy.init(args=fix_mixed_lists(sys.argv, Path(folder)))
        return Node(name, **options)
    except RuntimeError as fault:  # The parser of rcl refused an argument or a parameter file.
        raise InputError(' '.join(str(fault).split())) from None
