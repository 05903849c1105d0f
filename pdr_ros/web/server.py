"""An HTTP server on its own thread, which answers only requests that carry its token."""

from __future__ import annotations

import asyncio
import hmac
import logging
import re
import secrets
import threading
import time
from typing import Any

from tornado import httpserver, netutil, web

from pdr_ros.errors import InputError
from pdr_ros.web import limits

DEFAULT_HEADERS = {
    'Cache-Control': 'no-store',
    'Content-Security-Policy': "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    'Content-Type': 'text/plain; charset=utf-8',
    'Cross-Origin-Resource-Policy': 'same-origin',
    'Referrer-Policy': 'same-origin',
    'X-Content-Type-Options': 'nosniff',
}


class Server:
    """An HTTP server that requires a token as the first component of every path.

    `routes` are Tornado routes, whose patterns match what follows `/<token>`. An empty `token` is
    replaced with a random one, and an empty `host` means loopback.
    """

    def __init__(self, host: str, port: int, token: str, routes: list[tuple]) -> None:
        if not re.fullmatch(r'[\w-]{0,128}', token, re.ASCII):
            raise InputError('a token may hold up to 128 letters, digits, - and _')
        self.host = host
        self.token = token or secrets.token_urlsafe(16)
        try:
            self._sockets = netutil.bind_sockets(port, host or '127.0.0.1')
        except (OSError, UnicodeError) as error:
            raise InputError(f'cannot listen on {host}:{port} ({error})') from None
        self.port: int = self._sockets[0].getsockname()[1]
        self._request_allowance = limits.BURST_REQUESTS
        self._last_request_s = time.monotonic()
        self._routes: list[Any] = [(f'/[^/]*{pattern}', *rest) for pattern, *rest in routes]
        self._loop = asyncio.new_event_loop()
        self._stop_requested = threading.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=(self._serve(),), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Stop listening."""
        self._stop_requested.set()
        self._thread.join(2.0)

    def admit_request(self) -> bool:
        """Count a request, and return whether it is within the rate limit."""
        now_s = time.monotonic()
        refill = (now_s - self._last_request_s) * limits.REQUESTS_PER_SECOND
        self._last_request_s = now_s
        self._request_allowance = min(self._request_allowance + refill, limits.BURST_REQUESTS)
        if self._request_allowance < 1:
            return False
        self._request_allowance -= 1
        return True

    async def _serve(self) -> None:
        # Tornado's warnings would put the token into the log.
        logging.getLogger('tornado.general').setLevel(logging.ERROR)
        application = web.Application(
            self._routes,
            default_handler_class=Handler,
            log_function=lambda handler: None,
            server=self,
        )
        server = _ConnectionLimitedServer(
            application,
            max_header_size=limits.MAX_HEADER_BYTES,
            max_body_size=limits.MAX_BODY_BYTES,
            idle_connection_timeout=limits.TIMEOUT_S,
            body_timeout=limits.TIMEOUT_S,
        )
        server.add_sockets(self._sockets)
        while not self._stop_requested.is_set():
            await asyncio.sleep(0.2)
        server.stop()
        await server.close_all_connections()


class _ConnectionLimitedServer(httpserver.HTTPServer):
    """Closes a new connection at once if too many are open, in total or from the same host."""

    def initialize(self, *arguments: Any, **options: Any) -> None:
        super().initialize(*arguments, **options)
        self._host_by_stream: dict[Any, str] = {}

    def handle_stream(self, stream: Any, address: tuple) -> None:
        self._host_by_stream = {
            other: host for other, host in self._host_by_stream.items() if not other.closed()
        }
        client_host = address[0]
        open_hosts = list(self._host_by_stream.values())
        if (
            len(open_hosts) >= limits.MAX_CONNECTIONS
            or open_hosts.count(client_host) >= limits.MAX_CONNECTIONS_PER_HOST
        ):
            stream.close()
        else:
            self._host_by_stream[stream] = client_host
            super().handle_stream(stream, address)


@web.stream_request_body
class Handler(web.RequestHandler):
    """The base of all handlers. It checks a request's header before reading any of its body."""

    max_body_bytes = 4096

    def set_default_headers(self) -> None:
        """Keep the response out of caches, and keep other sites from using it."""
        for name, value in DEFAULT_HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        """Check the token, the origin, the rate and the size."""
        server = self.settings['server']
        request = self.request
        given_token = [*request.path.split('/'), ''][1]
        own_origin = f'http://{request.host}'
        has_other_origin = request.headers.get('Origin', own_origin) != own_origin
        # Another site may link to the page, but may not embed anything from it.
        is_embedded = request.headers.get('Sec-Fetch-Dest', 'document') != 'document'
        is_from_other_site = request.headers.get('Sec-Fetch-Site') in ('cross-site', 'same-site')
        size = request.headers.get('Content-Length', '0')
        self.body = bytearray()
        if not hmac.compare_digest(given_token.encode(errors='replace'), server.token.encode()):
            self.refuse(403, 'the address lacks the right token')
        elif has_other_origin or (is_embedded and is_from_other_site):
            self.refuse(403, 'a page from another origin gets nothing')
        elif not server.admit_request():
            self.refuse(429, f'more than {limits.REQUESTS_PER_SECOND:g} requests a second')
        elif not size.isdecimal() or int(size[:20]) > self.max_body_bytes:
            self.refuse(413, f'the body is larger than {self.max_body_bytes} bytes')
        else:
            request.connection.set_max_body_size(self.max_body_bytes)  # type: ignore[union-attr]

    def data_received(self, chunk: bytes) -> None:
        """Append a chunk to the request's body."""
        self.body += chunk

    def get(self) -> None:
        """Respond with 404 to a path that no route serves."""
        self.refuse(404, 'there is no such page')

    def refuse(self, status: int, text: str) -> None:
        """Finish the request with an error status and a plain-text reason."""
        self.set_status(status, 'Refused')
        self.finish(text)

    def write_error(self, status_code: int, **details: Any) -> None:
        """Report an error as plain text, in place of Tornado's HTML page."""
        self.finish(f'error {status_code}')
