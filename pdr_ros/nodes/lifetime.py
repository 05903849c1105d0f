"""Starts a node, and ends it cleanly."""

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
from pdr_ros.nodes.arguments import mended


class _Interrupt:
    """Raises at the first Ctrl-C only: a terminal and launch each send one."""

    def __init__(self) -> None:
        self.ending = False

    def __call__(self, *_: object) -> None:
        if not self.ending:
            self.ending = True
            sys.unraisablehook = lambda _: None  # it may land in a callback of the compiler
            raise KeyboardInterrupt


def run_node(name: str, work: Callable[[Node], None], **options: Any) -> None:
    """Do `work` until it returns or a signal comes. Bad input gives one line and status 1."""
    interrupt, node = _Interrupt(), None
    try:
        signal.signal(signal.SIGINT, interrupt)  # rclpy's own handler calls it in turn
        node = _create(name, options)
        if not interrupt.ending:
            work(node)
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except InputError as fault:
        if not interrupt.ending:
            sys.exit(f'{name}: {fault}')
    except Exception:
        # A signal may take the context away in mid-call, or come out as another error.
        if not interrupt.ending and (node is None or rclpy.ok()):
            raise
    finally:
        interrupt.ending = True
        if node is not None:
            node.destroy_node()
        with suppress(RuntimeError):  # rclpy's own thread may be shutting down too
            rclpy.try_shutdown()
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _create(name: str, options: dict[str, Any]) -> Node:
    try:
        with TemporaryDirectory() as folder:
            rclpy.init(args=mended(sys.argv, Path(folder)))
        return Node(name, **options)
    except RuntimeError as fault:  # rcl's own parser refused an argument or a parameter file
        raise InputError(' '.join(str(fault).split())) from None
