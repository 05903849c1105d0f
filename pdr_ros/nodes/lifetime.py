"""Starts a node, and ends it cleanly."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

from pdr_ros.errors import InputError


def run_node(name: str, work: Callable[[Node], None], **options: Any) -> None:
    """Do `work` until it returns or a signal comes. Bad input gives one line and status 1."""
    try:
        rclpy.init()
        node = Node(name, **options)
    except RuntimeError as fault:  # rcl's own parser refused an argument or a parameter file
        sys.exit(f'{name}: {" ".join(str(fault).split())}')
    try:
        work(node)
    except InputError as fault:
        sys.exit(f'{name}: {fault}')
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except Exception:
        if rclpy.ok():  # otherwise a signal took the context away in mid-call
            raise
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal and launch each send one
        node.destroy_node()
        rclpy.try_shutdown()
