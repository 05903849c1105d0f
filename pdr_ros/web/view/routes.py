"""The page, what it asks for, and the commands that it gives."""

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

FILES = {'': 'text/html', 'page.js': 'text/javascript', 'page.css': 'text/css'}
FIELDS = {'pose': ('x', 'y', 'yaw'), 'mark': ('x', 'y'), 'reset': (), 'save': ()}
FURTHEST_M, ANSWER_S = 1e7, 20.0


class Command(NamedTuple):
    """What the user asks for. The node answers with whether it worked, and a line to show."""

    name: str
    numbers: list[float]
    answer: Future


class PageHandler(Handler):
    """Everything under `/<token>`."""

    def initialize(self, scene: Scene, commands: queue.Queue[Command]) -> None:
        """Take the route's arguments."""
        self._scene, self._commands = scene, commands

    def get(self, name: str | None = None) -> None:
        """Give a file, the plan or the scene."""
        if name is None:
            self.redirect(f'{self.request.path}/')
        elif name in FILES:
            self.set_header('Content-Type', f'{FILES[name]}; charset=utf-8')
            self.finish(Path(__file__).with_name(name or 'page.html').read_bytes())
        elif name == 'plan.png' and self._scene.image:
            self.set_header('Content-Type', 'image/png')
            self.finish(self._scene.image)
        elif name == 'scene':
            edition, count = (self.get_query_argument(key, '')[:9] for key in ('edition', 'count'))
            with self._scene.lock:
                scene = self._scene.since(edition, int(count) if count.isdecimal() else 0)
            self.set_header('Content-Type', 'application/json')
            self.finish(json.dumps(scene, separators=(',', ':')))
        else:
            super().get()

    async def post(self, name: str | None = None) -> None:
        """Pass a command to the node, and wait for its answer."""
        if name not in FIELDS:
            return super().get()
        try:
            command = Command(name, _numbers(bytes(self.body), FIELDS[name]), Future())
            self._commands.put_nowait(command)
            answer = asyncio.shield(asyncio.wrap_future(command.answer))
            worked, text = await asyncio.wait_for(answer, ANSWER_S)
        except InputError as fault:
            return self.refuse(400, f'refused, as {fault}')
        except queue.Full:
            return self.refuse(429, 'too many commands are waiting')
        except asyncio.TimeoutError:
            return self.refuse(504, 'The estimator does not answer.')
        self.set_status(200 if worked else 409)
        self.finish(text)
        return None


def routes(scene: Scene, commands: queue.Queue[Command]) -> list[tuple]:
    """Return the routes for a `Server`."""
    return [('(?:/([a-z.]*))?', PageHandler, {'scene': scene, 'commands': commands})]


def _numbers(body: bytes, fields: tuple[str, ...]) -> list[float]:
    given = parse_json(body or b'{}')
    numbers = as_numbers([given.get(name) for name in fields] if isinstance(given, dict) else None)
    if numbers.ndim != 1 or not (abs(numbers) < FURTHEST_M).all():
        raise InputError(f'it needs an object with the numbers {", ".join(fields) or "none"}')
    return numbers.tolist()
