"""Receives the sensor data that the Sensor Logger app pushes over HTTP."""

from __future__ import annotations

import math
import threading
import time
from collections import defaultdict, deque
from typing import Any, NamedTuple

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.tables.meaning.formats import SENSOR_LOGGER
from pdr_ros.io.tables.phone_apps import SENSOR_LOGGER_SIGNS
from pdr_ros.web.limits import MAX_BODY_BYTES, as_numbers, parse_json, sanitise_name
from pdr_ros.web.phone.advice import Advice
from pdr_ros.web.phone.ordering import ReorderBuffer
from pdr_ros.web.phone.platform import OVERRIDE_ADVICE, Platform, detect_platform
from pdr_ros.web.phone.samples import (
    ACCELERATION_SENSORS,
    MAX_STAMP_NS,
    Backlog,
    Batch,
    to_si_series,
)
from pdr_ros.web.server import Handler


class Source(NamedTuple):
    """One of the app's sensors: its name in a `Batch`, and the fields to read from its entries."""

    sensor: str
    fields: tuple[str, ...]


class Samples(NamedTuple):
    """One sensor's samples as the app sent them, with a row of `values` for each stamp."""

    t_ns: Array
    values: Array


Readings = dict[str, Samples]  # The keys are the app's names for its sensors.


class Push(NamedTuple):
    """One message from the app. `number` counts the messages of a session, which is a recording."""

    device: str
    session: str
    number: int
    readings: Readings


XYZ = ('x', 'y', 'z')
FIX_FIELDS = ('latitude', 'longitude', 'altitude', 'horizontalAccuracy', 'verticalAccuracy')
# If two sources provide the same sensor, the one listed first is preferred.
SOURCES = {
    'totalacceleration': Source('accel', XYZ),
    'accelerometer': Source('linear', XYZ),
    'gravity': Source('gravity', XYZ),
    'accelerometeruncalibrated': Source('accel', XYZ),
    'gyroscope': Source('gyro', XYZ),
    'gyroscopeuncalibrated': Source('gyro', XYZ),
    'magnetometer': Source('mag', XYZ),
    'magnetometeruncalibrated': Source('mag', XYZ),
    'barometer': Source('pressure', ('pressure',)),
    'location': Source('gnss', (*FIX_FIELDS, 'speed', 'bearing')),
}
APP_NAMES = {'accel': 'Accelerometer and Gravity', 'gravity': 'Gravity', 'gyro': 'Gyroscope'}
# The app shows the user the text of a response with this HTTP status, once per recording.
STATUS_SHOW_TO_USER = 499


class SensorLogger:
    """The receiver of Sensor Logger's HTTP push.

    It serves only the first phone that sends data. `platform` is `android`, `ios` or `auto`.
    `push` and `poll` may be called from different threads.
    """

    def __init__(self, platform: str, backlog: Backlog) -> None:
        self.health = Health()
        self.lock = threading.Lock()
        self._platform_setting = platform
        self._backlog = backlog
        self._device: str | None = None
        self._known_sessions: deque[str | None] = deque(maxlen=100)
        self._advice_was_sent = False
        self._start_session(None)

    def push(self, body: bytes) -> tuple[int, str]:
        """Process one message, and return the HTTP status and the text of the response."""
        try:
            device, session, number, readings = _parse_push(parse_json(body))
        except InputError as error:
            with self.lock:
                self.health.report(
                    'bad batch', f'phone: refused {{count}} messages; the last, as {error}'
                )
            return 400, f'refused, as {error}'
        with self.lock:
            if self._device not in (None, device):
                text = f"refused the phone '{device}', as '{self._device}' is in use"
                self.health.report('second phone', f'phone: {text}; restart to change phones')
                return STATUS_SHOW_TO_USER, f'pdr_ros {text}'
            if self._backlog.is_full:
                return 503, 'too much is waiting to be published'
            if session != self._session and readings and session not in self._known_sessions:
                self._release_batches(math.inf)  # This flushes the previous session's messages.
                self._device = device
                self._start_session(session)
            # Any other message is a late one from an earlier session, or the app's test message.
            if session == self._session:
                self._reorder_buffer.add(number, readings, time.monotonic())
                self._release_batches(time.monotonic())
                advice = self.advice()
                if advice and not self._advice_was_sent:
                    self._advice_was_sent = True
                    return STATUS_SHOW_TO_USER, f'pdr_ros: {"; ".join(advice)}'
        return 200, 'OK'

    def poll(self) -> None:
        """Release the messages that have waited long enough for a lost one."""
        with self.lock:
            self._release_batches(time.monotonic())

    def advice(self) -> list[str]:
        """Return what the user must change, one line for each problem."""
        lines = self._advice.lines()
        if self._platform and not self._platform.is_certain:
            lines.append(f'start again with the screen facing up, or {OVERRIDE_ADVICE}')
        return lines

    def _start_session(self, session: str | None) -> None:
        self._known_sessions.append(session)
        self._session = session
        self._advice_was_sent = False
        self._reorder_buffer: ReorderBuffer[Readings] = ReorderBuffer(self.health)
        self._advice = Advice(APP_NAMES)
        self._available_sources: set[str] = set()
        self._platform: Platform | None = None

    def _release_batches(self, now_s: float) -> None:
        """Move the messages that are due from the reorder buffer to the backlog."""
        for readings in self._reorder_buffer.release(now_s):
            batch = self._to_batch(readings)
            self._advice.add_batch(batch)
            self._backlog.put(batch)

    def _to_batch(self, readings: Readings) -> Batch:
        """Convert the preferred source of each sensor to SI units and to ROS's sign convention."""
        if not self._platform:
            self._decide_platform(readings)
        platform = self._platform.name if self._platform else 'android'
        self._available_sources |= readings.keys()
        if {'accelerometer', 'gravity'} <= self._available_sources:
            # The sum of these two is preferred to the uncalibrated acceleration.
            self._available_sources.discard('accelerometeruncalibrated')
        # In reverse order, a preferred source overwrites the others.
        source_by_sensor = {
            SOURCES[source].sensor: source
            for source in reversed(SOURCES)
            if source in self._available_sources
        }
        batch = Batch(str(self._session))
        for sensor, source in source_by_sensor.items():
            if source in readings:
                t_ns, values = readings[source]
                sign = SENSOR_LOGGER_SIGNS[platform] if sensor in ACCELERATION_SENSORS else 1
                is_in_g = platform == 'ios' and source == 'accelerometeruncalibrated'
                batch.series[sensor] = to_si_series(
                    sensor, t_ns, sign * values, SENSOR_LOGGER, 'g' if is_in_g else ''
                )
        return batch

    def _decide_platform(self, readings: Readings) -> None:
        """Set the platform from the user's setting, or from the readings if they reveal it."""
        if self._platform_setting == 'auto':
            values = {source: samples.values for source, samples in readings.items()}
            self._platform = detect_platform(values)
        else:
            self._platform = Platform(self._platform_setting, 'as given')
        if self._platform:
            self.health.notes['platform'] = f'{self._platform.name}, {self._platform.reason}'


def _parse_push(message: Any) -> Push:
    """Validate a message's JSON, and group its entries by source. Unknown sources are ignored."""
    rows: dict[str, list[list[Any]]] = defaultdict(list)
    stamps_ns: dict[str, list[int]] = defaultdict(list)
    try:
        number = message['messageId']
        for entry in message['payload']:
            source = str(entry['name']).lower()
            if source in SOURCES:
                values = entry.get('values', entry)
                stamps_ns[source].append(min(max(int(entry['time']), 0), MAX_STAMP_NS))
                rows[source].append([values.get(field) for field in SOURCES[source].fields])
        device = sanitise_name(message['deviceId'])
        session = sanitise_name(message['sessionId'])
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError("it is not in Sensor Logger's form") from None
    readings = {
        source: Samples(np.array(stamps_ns[source], np.int64), as_numbers(rows[source]))
        for source in rows
    }
    if not isinstance(number, int) or not 0 <= number < 2**53:
        raise InputError('its messageId is not a count')
    if any(samples.values.ndim != 2 for samples in readings.values()):
        raise InputError('it has a list where a number belongs')
    return Push(device, session, number, readings)


class PushHandler(Handler):
    """Handles the app's `POST /<token>`."""

    max_body_bytes = MAX_BODY_BYTES

    def initialize(self, phone: SensorLogger) -> None:
        """Store the argument that Tornado passes from the route."""
        self._phone = phone

    def get(self) -> None:
        """Explain the address to a user who opened it in a browser by scanning the QR code."""
        self.finish(
            "Copy this page's address into Sensor Logger: Settings, Data Streaming, HTTP Push."
        )

    def post(self) -> None:
        """Pass a pushed message to the receiver, and send its response."""
        status, text = self._phone.push(bytes(self.body))
        if status == 200:
            self.finish(text)
        else:
            self.refuse(status, text)
