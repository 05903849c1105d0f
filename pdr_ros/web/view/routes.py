"""Serves the live page and its data, and passes the user's commands to the node."""

from __future__ import annotations

import asyncio
import json
import queue
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

from pdr_ros.errors import InputError
from pdr_ros.web.limits import as_numbers, parse_json
from pdr_ros.web.server import Handler
from pdr_ros.web.view.scene import Scene

# These are the static files. The empty name stands for `page.html`.
CONTENT_TYPES = {'': 'text/html', 'page.js': 'text/javascript', 'page.css': 'text/css'}
# These are the commands, each with the numbers that its JSON body must hold.
COMMAND_FIELDS = {'pose': ('x', 'y', 'yaw'), 'mark': ('x', 'y'), 'reset': (), 'save': ()}
MAX_COORDINATE_M = 1e7
# A request waits this long for the node to answer its command.
ANSWER_TIMEOUT_S = 20.0


class Command(NamedTuple):
    """A command from the page.

    `numbers` are in the order of `COMMAND_FIELDS`. The node sets the result of `answer` to a pair:
    whether the command succeeded, and a line of text to show.
    """

    name: str
    numbers: list[float]
    answer: Future


class PageHandler(Handler):
    """Handles every path under `/<token>`."""

    def initialize(self, scene: Scene, commands: queue.Queue[Command]) -> None:
        """Store the arguments that Tornado passes from the route."""
        self._scene = scene
        self._commands = commands

    def get(self, name: str | None = None) -> None:
        """Serve a static file, the floor plan's image, or the scene as JSON."""
        if name is None:
            self.redirect(f'{self.request.path}/')
        elif name in CONTENT_TYPES:
            self.set_header('Content-Type', f'{CONTENT_TYPES[name]}; charset=utf-8')
            self.finish(Path(__file__).with_name(name or 'page.html').read_bytes())
        elif name == 'plan.png' and self._scene.plan_png:
            self.set_header('Content-Type', 'image/png')
            self.finish(self._scene.plan_png)
        elif name == 'scene':
            edition = self.get_query_argument('edition', '')[:9]
            count = self.get_query_argument('count', '')[:9]
            with self._scene.lock:
                scene = self._scene.snapshot(edition, int(count) if count.isdecimal() else 0)
            self.set_header('Content-Type', 'application/json')
            self.finish(json.dumps(scene, separators=(',', ':')))
        else:
            super().get()

    async def post(self, name: str | None = None) -> None:
        """Pass a command to the node, and wait for its answer."""
        if name not in COMMAND_FIELDS:
            return super().get()
        try:
            numbers = _parse_numbers(bytes(self.body), COMMAND_FIELDS[name])
            command = Command(name, numbers, Future())
            self._commands.put_nowait(command)
            # The shield keeps a timeout from cancelling the future, which the node may still set.
            answer = asyncio.shield(asyncio.wrap_future(command.answer))
            succeeded, text = await asyncio.wait_for(answer, ANSWER_TIMEOUT_S)
        except InputError as error:
            return self.refuse(400, f'refused, as {error}')
        except queue.Full:
            return self.refuse(429, 'too many commands are waiting')
        except asyncio.TimeoutError:
            return self.refuse(504, 'The estimator does not answer.')
        self.set_status(200 if succeeded else 409)
        self.finish(text)
        return None


def routes(scene: Scene, commands: queue.Queue[Command]) -> list[tuple]:
    """Return the routes for a `Server`."""
    return [('(?:/([a-z.]*))?', PageHandler, {'scene': scene, 'commands': commands})]


def _parse_numbers(body: bytes, fields: tuple[str, ...]) -> list[float]:
    """Return the named numbers of a JSON object, or raise InputError."""
    content = parse_json(body or b'{}')
    values = [content.get(name) for name in fields] if isinstance(content, dict) else None
    numbers = as_numbers(values)
    if numbers.ndim != 1 or not (abs(numbers) < MAX_COORDINATE_M).all():
        raise InputError(f'it needs an object with the numbers {", ".join(fields) or "none"}')
    return numbers.tolist()
