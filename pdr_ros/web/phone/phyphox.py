"""Polls the remote interface of the phyphox app for sensor data."""

from __future__ import annotations

import asyncio
import threading
from typing import Any, NamedTuple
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
from pdr_ros.web.limits import TIMEOUT_S, as_numbers, parse_json, sanitise_name
from pdr_ros.web.phone.advice import Advice
from pdr_ros.web.phone.samples import Backlog, Batch, to_si_series


class Source(NamedTuple):
    """A phyphox input: the sensor's name in a `Batch`, the outputs to read, and their unit."""

    sensor: str
    outputs: tuple[str, ...]
    unit: str


XYZ = ('x', 'y', 'z')
SOURCES = {
    'accelerometer': Source('accel', XYZ, 'm/s^2'),
    'linear_acceleration': Source('linear', XYZ, 'm/s^2'),
    'gravity': Source('gravity', XYZ, 'm/s^2'),
    'gyroscope': Source('gyro', XYZ, 'rad/s'),
    'magnetic_field': Source('mag', XYZ, 'uT'),
    'pressure': Source('pressure', ('x',), 'hPa'),
    'location': Source('gnss', ('lat', 'lon', 'z', 'accuracy', 'zAccuracy', 'v', 'dir'), ''),
}
WITH_G = 'the accelerometer ("Acceleration with g")'
APP_NAMES = {'accel': WITH_G, 'gravity': WITH_G, 'gyro': 'the gyroscope'}
POLL_PERIOD_S = 0.2
RETRY_PERIOD_S = 1.0
# This allows for about half an hour of data that were recorded before the first poll.
MAX_RESPONSE_BYTES = 32 << 20
CONNECTION_ERRORS = (OSError, HTTPClientError, HTTPInputError)
# Experiment time starts at zero, so a request for the samples after this time returns all of them.
BEFORE_START_S = -1.0


class Phyphox:
    """A client of phyphox's remote interface, which polls on its own thread.

    Each poll asks for the samples after the last one received, so a failed poll loses nothing.
    """

    def __init__(self, url: str, backlog: Backlog) -> None:
        self._url = _normalise_url(url)
        self.health = Health()
        self.lock = threading.Lock()
        self._backlog = backlog
        # For each source of the experiment, this maps an output to the name of its buffer.
        self._buffer_names: dict[str, dict[str, str]] = {}
        self._session: str | None = None
        self._recording_count = 0
        self._problem = ''
        self._start_recording(None)
        self._stop_requested = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=(self._poll_loop(),), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop polling."""
        self._stop_requested.set()
        self._thread.join(2.0)

    def advice(self) -> list[str]:
        """Return what the user must change, one line for each problem."""
        return [self._problem] if self._problem else self._advice.lines()

    def _start_recording(self, start_system_s: float | None) -> None:
        """Reset the state for a recording, which the phone's time at its start identifies."""
        self._start_system_s = start_system_s
        self._recording_count += 1
        self._last_sample_s: dict[str, float] = {}
        self._advice = Advice(APP_NAMES)

    async def _poll_loop(self) -> None:
        self._client = SimpleAsyncHTTPClient(force_instance=True, max_body_size=MAX_RESPONSE_BYTES)
        while not self._stop_requested.is_set():
            try:
                self._problem = '' if self._backlog.is_full else await self._poll()
            except CONNECTION_ERRORS as error:
                cause = sanitise_name(error)
                self._problem = f'allow remote access, as {self._url} fails ({cause})'
            except InputError as error:
                self._problem = f'check phone.url; its answer was refused, as {error}'
            except (LookupError, TypeError, ValueError, AttributeError):
                self._problem = "check phone.url; its answer is not in phyphox's form"
            await asyncio.sleep(RETRY_PERIOD_S if self._problem else POLL_PERIOD_S)
        self._client.close()

    async def _get_json(self, path: str) -> Any:
        response = await self._client.fetch(
            self._url + path,
            request_timeout=TIMEOUT_S,
            follow_redirects=False,
            decompress_response=False,
        )
        return parse_json(response.body)

    async def _poll(self) -> str:
        """Fetch the new samples. Return advice if the user has to act, and otherwise ''."""
        response = await self._get_json('/get?' + self._query_for_new_samples())
        session = str(response['status']['session'])
        if session != self._session:
            self._buffer_names = _buffer_names_of(await self._get_json('/config'))
            self._session = session
            with self.lock:
                self._start_recording(None)
            return ''
        if not self._buffer_names:
            return f'open an experiment with {WITH_G} and the gyroscope, each with its time'
        events = [event for event in await self._get_json('/time') if event['event'] == 'START']
        if events:
            starts = as_numbers(
                [[event['experimentTime'], event['systemTime']] for event in events]
            )
            if not (np.abs(starts) < 4e9).all():
                raise InputError('a time is missing or absurd')
            first_start_system_s = starts[0, 1]
            with self.lock:
                if first_start_system_s == self._start_system_s:
                    self._queue_new_samples(response['buffer'], starts)
                else:
                    # The data were cleared, so this response may lack the recording's beginning.
                    self._start_recording(first_start_system_s)
        return '' if response['status']['measuring'] else 'press play in phyphox'

    def _query_for_new_samples(self) -> str:
        """Return a query with a term `NAME=THRESHOLD|TIME_BUFFER` for each buffer.

        Such a term asks for the values at which the time buffer exceeds the threshold.
        """
        terms = []
        for source, buffer_names in self._buffer_names.items():
            threshold_s = self._last_sample_s.get(source, BEFORE_START_S)
            for output, name in buffer_names.items():
                reference = '' if output == 't' else '%7C' + quote(buffer_names['t'])
                terms.append(f'{quote(name)}={threshold_s!r}{reference}')
        return '&'.join(terms)

    def _queue_new_samples(self, buffers: dict[str, Any], starts: Array) -> None:
        """Convert the buffers of a response into a batch, and put that into the backlog."""
        batch = Batch(str(self._recording_count))
        last_sample_s = {}
        for source, buffer_names in self._buffer_names.items():
            sensor, outputs, unit = SOURCES[source]
            columns = {
                output: as_numbers(buffers[name]['buffer']) for output, name in buffer_names.items()
            }
            # The app may not yet have written the latest sample to all of its buffers.
            count = min(map(len, columns.values()))
            t_s = columns['t'][:count]
            missing = np.full(count, np.nan)
            values = np.column_stack([columns.get(output, missing)[:count] for output in outputs])
            is_new = (t_s > self._last_sample_s.get(source, BEFORE_START_S)) & (t_s < 1e9)
            if is_new.any():
                last_sample_s[source] = float(t_s[is_new].max())
                t_ns = _to_system_time_ns(t_s[is_new], starts)
                batch.series[sensor] = to_si_series(sensor, t_ns, values[is_new], PHYPHOX, unit)
        self._last_sample_s |= last_sample_s
        if len(batch):
            self._advice.add_batch(batch)
            self._backlog.put(batch)


def _to_system_time_ns(experiment_s: Array, starts: Array) -> Array:
    """Convert experiment time, which stops during a pause, to the phone's system time.

    Each row of `starts` holds the experiment time and the system time of a start or a restart.
    """
    latest_start = (starts[:, 0].searchsorted(experiment_s, 'right') - 1).clip(0)
    start_experiment_s, start_system_s = starts[latest_start].T
    return to_ns(start_system_s) + to_ns(experiment_s - start_experiment_s)


def _normalise_url(url: str) -> str:
    """Return the address with `http://`, which users often leave out, or raise InputError."""
    url = (url if '://' in url else f'http://{url}').rstrip('/')
    try:
        parts = urlsplit(url)
        if parts.scheme == 'http' and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise InputError('phone.url must be the http:// address that phyphox shows for remote access')


def _buffer_names_of(config: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Return the buffer of each output, for each source that has all the required outputs."""
    names_by_source = {}
    for entry in config['inputs']:
        source = entry['source']
        if source not in SOURCES:
            continue
        wanted = ('t', *SOURCES[source].outputs)
        required = ('t', 'lat', 'lon') if source == 'location' else wanted
        buffer_names = {
            output: str(name)
            for mapping in entry['outputs']
            for output, name in mapping.items()
            if output in wanted
        }
        if buffer_names.keys() >= set(required):
            names_by_source[source] = buffer_names
    return names_by_source
