"""An HTTP server on a thread of its own, which answers only those who have its token."""

from __future__ import annotations

import asyncio
import hmac
import logging
import re
import secrets
import threading
import time
from collections import Counter
from typing import Any

from tornado import httpserver, netutil, web

from pdr_ros.errors import InputError
from pdr_ros.web import limits

HEADERS = {
    'Cache-Control': 'no-store',
    'Content-Security-Policy': "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    'Content-Type': 'text/plain; charset=utf-8',
    'Cross-Origin-Resource-Policy': 'same-origin',
    'Referrer-Policy': 'same-origin',
    'X-Content-Type-Options': 'nosniff',
}


class Server:
    """An HTTP server that asks for a token.

    `routes` are Tornado's, for what follows `/<token>` in the path.
    """

    def __init__(self, host: str, port: int, token: str, routes: list[tuple]) -> None:
        if not re.fullmatch(r'[\w-]{0,128}', token, re.ASCII):
            raise InputError('a token may hold up to 128 letters, digits, - and _')
        self.host, self.token = host, token or secrets.token_urlsafe(16)
        try:
            self._sockets = netutil.bind_sockets(port, host or '127.0.0.1')
        except (OSError, UnicodeError) as fault:
            raise InputError(f'cannot listen on {host}:{port} ({fault})') from None
        self.port: int = self._sockets[0].getsockname()[1]
        self._allowance, self._asked_s = limits.BURST, time.monotonic()
        self._routes: list[Any] = [(f'/[^/]*{pattern}', *rest) for pattern, *rest in routes]
        self._loop, self._ending = asyncio.new_event_loop(), threading.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=(self._serve(),), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Stop listening."""
        self._ending.set()
        self._thread.join(2.0)

    def admits(self) -> bool:
        """Count a request, and tell whether the rate allows it."""
        before_s, self._asked_s = self._asked_s, time.monotonic()
        earned = (self._asked_s - before_s) * limits.REQUESTS_A_SECOND
        self._allowance = min(self._allowance + earned, limits.BURST)
        admitted = self._allowance >= 1
        self._allowance -= admitted
        return admitted

    async def _serve(self) -> None:
        logging.getLogger('tornado.general').setLevel(logging.ERROR)  # it would log the token
        application = web.Application(
            self._routes,
            default_handler_class=Handler,
            log_function=lambda handler: None,
            server=self,
        )
        server = _Limited(
            application,
            max_header_size=limits.MOST_HEADER_BYTES,
            max_body_size=limits.MOST_BYTES,
            idle_connection_timeout=limits.PATIENCE_S,
            body_timeout=limits.PATIENCE_S,
        )
        server.add_sockets(self._sockets)
        while not self._ending.is_set():
            await asyncio.sleep(0.2)
        server.stop()
        await server.close_all_connections()


class _Limited(httpserver.HTTPServer):
    """Closes a connection at once if there are too many."""

    def initialize(self, *arguments: Any, **options: Any) -> None:
        super().initialize(*arguments, **options)
        self._open: list[tuple[Any, str]] = []

    def handle_stream(self, stream: Any, address: tuple) -> None:
        self._open = [entry for entry in self._open if not entry[0].closed()]
        from_there = Counter(host for _, host in self._open)[address[0]]
        if len(self._open) >= limits.MOST_CONNECTIONS or from_there >= limits.MOST_FROM_ONE:
            stream.close()
        else:
            self._open.append((stream, address[0]))
            super().handle_stream(stream, address)


@web.stream_request_body
class Handler(web.RequestHandler):
    """Refuses a request by its header, before any of its body is read."""

    most_bytes = 4096

    def set_default_headers(self) -> None:
        """Keep the answer from caches and from other sites."""
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        """Check the token, the origin, the rate and the size."""
        server, request = self.settings['server'], self.request
        given, own = [*request.path.split('/'), ''][1], f'http://{request.host}'
        is_embedded = request.headers.get('Sec-Fetch-Dest', 'document') != 'document'
        is_foreign = request.headers.get('Sec-Fetch-Site') in ('cross-site', 'same-site')
        size = request.headers.get('Content-Length', '0')
        self.body = bytearray()
        if not hmac.compare_digest(given.encode(errors='replace'), server.token.encode()):
            self.refuse(403, 'the address lacks the right token')
        elif request.headers.get('Origin', own) != own or (is_embedded and is_foreign):
            self.refuse(403, 'a page from another origin gets nothing')
        elif not server.admits():
            self.refuse(429, f'more than {limits.REQUESTS_A_SECOND:g} requests a second')
        elif not size.isdecimal() or int(size[:20]) > self.most_bytes:
            self.refuse(413, f'the body is larger than {self.most_bytes} bytes')
        else:
            request.connection.set_max_body_size(self.most_bytes)  # type: ignore[union-attr]

    def data_received(self, chunk: bytes) -> None:
        """Gather the body."""
        self.body += chunk

    def get(self) -> None:
        """Answer a path that no route has."""
        self.refuse(404, 'there is no such page')

    def refuse(self, status: int, text: str) -> None:
        """Answer in plain words."""
        self.set_status(status, 'Refused')
        self.finish(text)

    def write_error(self, status_code: int, **details: Any) -> None:
        """Answer without a page of HTML."""
        self.finish(f'error {status_code}')
