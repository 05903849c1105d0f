"""Polls phyphox's remote interface."""

from __future__ import annotations

import asyncio
import threading
from typing import Any
from urllib.parse import quote, urlsplit

import numpy as np
from tornado.httpclient import HTTPClientError
from tornado.httputil import HTTPInputError
from tornado.simple_httpclient import SimpleAsyncHTTPClient

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.tables.meaning.formats import PHYPHOX
from pdr_ros.records import to_ns
from pdr_ros.web.limits import PATIENCE_S, as_name, as_numbers, parse_json
from pdr_ros.web.phone.advice import Advice
from pdr_ros.web.phone.samples import Backlog, Batch, in_si

XYZ = ('x', 'y', 'z')
SOURCES = {  # the sensor, its outputs and their unit
    'accelerometer': ('accel', XYZ, 'm/s^2'),
    'linear_acceleration': ('linear', XYZ, 'm/s^2'),
    'gravity': ('gravity', XYZ, 'm/s^2'),
    'gyroscope': ('gyro', XYZ, 'rad/s'),
    'magnetic_field': ('mag', XYZ, 'uT'),
    'pressure': ('pressure', ('x',), 'hPa'),
    'location': ('gnss', ('lat', 'lon', 'z', 'accuracy', 'zAccuracy', 'v', 'dir'), ''),
}
WITH_G = 'the accelerometer ("Acceleration with g")'
NAMES = {'accel': WITH_G, 'gravity': WITH_G, 'gyro': 'the gyroscope'}
POLL_S, RETRY_S = 0.2, 1.0
MOST_BYTES = 32 << 20  # of an answer: about half an hour that was recorded before the first poll
UNREACHABLE = (OSError, HTTPClientError, HTTPInputError)


class Phyphox:
    """A client of phyphox's remote interface.

    Asks for what is later than it has, so a failed poll loses nothing.
    """

    def __init__(self, url: str, backlog: Backlog) -> None:
        self._url = _checked(url)
        self.health, self.lock = Health(), threading.Lock()
        self._backlog = backlog
        self._inputs: dict[str, dict[str, str]] = {}  # each source's buffers, by output
        self._session: str | None = None
        self._recordings, self._trouble = 0, ''
        self._begin(None)
        self._ending = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=(self._run(),), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop polling."""
        self._ending.set()
        self._thread.join(2.0)

    def advice(self) -> list[str]:
        """Return what the user must change."""
        return [self._trouble] if self._trouble else self._advice.lines()

    def _begin(self, start_s: float | None) -> None:
        self._start_s, self._recordings = start_s, self._recordings + 1
        self._after_s: dict[str, float] = {}
        self._advice = Advice(NAMES)

    async def _run(self) -> None:
        self._client = SimpleAsyncHTTPClient(force_instance=True, max_body_size=MOST_BYTES)
        while not self._ending.is_set():
            try:
                self._trouble = '' if self._backlog.is_full else await self._poll()
            except UNREACHABLE as fault:
                self._trouble = f'allow remote access, as {self._url} fails ({as_name(fault)})'
            except InputError as fault:
                self._trouble = f'check phone.url; its answer was refused, as {fault}'
            except (LookupError, TypeError, ValueError, AttributeError):
                self._trouble = "check phone.url; its answer is not in phyphox's form"
            await asyncio.sleep(RETRY_S if self._trouble else POLL_S)
        self._client.close()

    async def _get(self, path: str) -> Any:
        options: dict[str, Any] = {'follow_redirects': False, 'decompress_response': False}
        answer = await self._client.fetch(self._url + path, request_timeout=PATIENCE_S, **options)
        return parse_json(answer.body)

    async def _poll(self) -> str:
        """Take what is new, and return what stands in the way."""
        answer = await self._get('/get?' + '&'.join(self._requests()))
        if (session := str(answer['status']['session'])) != self._session:
            self._inputs, self._session = _inputs_of(await self._get('/config')), session
            with self.lock:
                self._begin(None)
            return ''
        if not self._inputs:
            return f'open an experiment with {WITH_G} and the gyroscope, each with its time'
        events = [event for event in await self._get('/time') if event['event'] == 'START']
        if events:
            starts = as_numbers([[e['experimentTime'], e['systemTime']] for e in events])
            if not (np.abs(starts) < 4e9).all():
                raise InputError('a time is missing or absurd')
            with self.lock:
                if starts[0, 1] == self._start_s:
                    self._take(answer['buffer'], starts)
                else:  # the data were cleared, so this answer lacks the beginning
                    self._begin(starts[0, 1])
        return '' if answer['status']['measuring'] else 'press play in phyphox'

    def _requests(self) -> list[str]:
        return [
            f'{quote(name)}={self._after_s.get(source, -1.0)!r}'
            + ('' if output == 't' else '%7C' + quote(buffers['t']))
            for source, buffers in self._inputs.items()
            for output, name in buffers.items()
        ]

    def _take(self, answer: dict[str, Any], starts: Array) -> None:
        batch, after_s = Batch(str(self._recordings)), {}
        for source, buffers in self._inputs.items():
            sensor, outputs, unit = SOURCES[source]
            columns = {key: as_numbers(answer[name]['buffer']) for key, name in buffers.items()}
            count = min(map(len, columns.values()))  # a sample may be half written
            t_s, unknown = columns['t'][:count], np.full(count, np.nan)
            values = np.column_stack([columns.get(key, unknown)[:count] for key in outputs])
            new = (t_s > self._after_s.get(source, -1.0)) & (t_s < 1e9)
            if new.any():
                after_s[source] = float(t_s[new].max())
                start_s, system_s = starts[
                    (starts[:, 0].searchsorted(t_s[new], 'right') - 1).clip(0)
                ].T
                t_ns = to_ns(system_s) + to_ns(t_s[new] - start_s)
                batch.series[sensor] = in_si(sensor, t_ns, values[new], PHYPHOX, unit)
        self._after_s |= after_s
        if len(batch):
            self._advice.watch(batch)
            self._backlog.put(batch)


def _checked(url: str) -> str:
    """phyphox shows its address with a scheme, but users type it without."""
    url = (url if '://' in url else f'http://{url}').rstrip('/')
    try:
        parts = urlsplit(url)
        if parts.scheme == 'http' and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise InputError('phone.url must be the http:// address that phyphox shows for remote access')


def _inputs_of(config: dict[str, Any]) -> dict[str, dict[str, str]]:
    inputs = {}
    for entry in config['inputs']:
        if (source := entry['source']) in SOURCES:
            wanted = ('t', *SOURCES[source][1])
            found = {
                k: str(v) for output in entry['outputs'] for k, v in output.items() if k in wanted
            }
            if found.keys() >= set(wanted[: 3 if source == 'location' else None]):
                inputs[source] = found
    return inputs
