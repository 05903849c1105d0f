"""Takes Sensor Logger's HTTP push."""

from __future__ import annotations

import math
import threading
import time
from collections import defaultdict, deque
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.tables.meaning.formats import SENSOR_LOGGER
from pdr_ros.io.tables.phone_apps import SENSOR_LOGGER_SIGNS
from pdr_ros.web.limits import MOST_BYTES, as_name, as_numbers, parse_json
from pdr_ros.web.phone.advice import Advice
from pdr_ros.web.phone.ordering import Ordering
from pdr_ros.web.phone.platform import OVERRULE, Platform, find_platform
from pdr_ros.web.phone.samples import LATEST_NS, Backlog, Batch, in_si
from pdr_ros.web.server import Handler

XYZ = ('x', 'y', 'z')
FIX = ('latitude', 'longitude', 'altitude', 'horizontalAccuracy', 'verticalAccuracy')
SENSORS = {  # of two for one purpose, the first is preferred
    'totalacceleration': ('accel', XYZ),
    'accelerometer': ('linear', XYZ),
    'gravity': ('gravity', XYZ),
    'accelerometeruncalibrated': ('accel', XYZ),
    'gyroscope': ('gyro', XYZ),
    'gyroscopeuncalibrated': ('gyro', XYZ),
    'magnetometer': ('mag', XYZ),
    'magnetometeruncalibrated': ('mag', XYZ),
    'barometer': ('pressure', ('pressure',)),
    'location': ('gnss', (*FIX, 'speed', 'bearing')),
}
NAMES = {'accel': 'Accelerometer and Gravity', 'gravity': 'Gravity', 'gyro': 'Gyroscope'}
SHOWN = 499  # the app shows the text of this status, once a recording

Readings = dict[str, tuple[Array, Array]]  # stamps and values, by the app's names


class SensorLogger:
    """The receiver of Sensor Logger's HTTP push.

    Serves one phone. `push` and `poll` may be called from different threads.
    """

    def __init__(self, platform: str, backlog: Backlog) -> None:
        self.health, self.lock = Health(), threading.Lock()
        self._given, self._backlog = platform, backlog
        self._device: str | None = None
        self._ended: deque[str | None] = deque(maxlen=100)
        self._advised = False
        self._begin(None)

    def push(self, body: bytes) -> tuple[int, str]:
        """Take a message, and return the status and text of the answer."""
        try:
            device, session, number, readings = _read(parse_json(body))
        except InputError as fault:
            with self.lock:
                self.health.report(
                    'bad batch', f'phone: refused {{count}} messages; the last, as {fault}'
                )
            return 400, f'refused, as {fault}'
        with self.lock:
            if self._device not in (None, device):
                text = f"refused the phone '{device}', as '{self._device}' is in use"
                self.health.report('second phone', f'phone: {text}; restart to change phones')
                return SHOWN, f'pdr_ros {text}'
            if self._backlog.is_full:
                return 503, 'too much is waiting to be published'
            if session != self._session and readings and session not in self._ended:
                self._release(math.inf)
                self._device = device
                self._begin(session)
            if session == self._session:  # else it is late, or the app's test
                self._ordering.add(number, readings, time.monotonic())
                self._release(time.monotonic())
                if (lines := self.advice()) and not self._advised:
                    self._advised = True
                    return SHOWN, f'pdr_ros: {"; ".join(lines)}'
        return 200, 'OK'

    def poll(self) -> None:
        """Give up waiting for a lost message, when that is due."""
        with self.lock:
            self._release(time.monotonic())

    def advice(self) -> list[str]:
        """Return what the user must change."""
        lines = self._advice.lines()
        if self._platform and not self._platform.is_sure:
            lines.append(f'start again with the screen facing up, or {OVERRULE}')
        return lines

    def _begin(self, session: str | None) -> None:
        self._ended.append(session)
        self._session, self._advised = session, False
        self._ordering: Ordering[Readings] = Ordering(self.health)
        self._advice = Advice(NAMES)
        self._seen: set[str] = set()
        self._platform: Platform | None = None

    def _release(self, now_s: float) -> None:
        for readings in self._ordering.release(now_s):
            batch = self._convert(readings)
            self._advice.watch(batch)
            self._backlog.put(batch)

    def _convert(self, readings: Readings) -> Batch:
        if not self._platform:
            found = find_platform({name: values for name, (_, values) in readings.items()})
            self._platform = found if self._given == 'auto' else Platform(self._given, 'as given')
            if self._platform:
                self.health.notes['platform'] = f'{self._platform.name}, {self._platform.reason}'
        platform = self._platform.name if self._platform else 'android'
        self._seen |= readings.keys()
        if {'accelerometer', 'gravity'} <= self._seen:
            self._seen.discard('accelerometeruncalibrated')
        best = {SENSORS[name][0]: name for name in reversed(SENSORS) if name in self._seen}
        batch = Batch(str(self._session))
        for sensor, name in best.items():
            if name in readings:
                t_ns, values = readings[name]
                sign = (
                    SENSOR_LOGGER_SIGNS[platform] if sensor in ('accel', 'linear', 'gravity') else 1
                )
                unit = 'g' if (name, platform) == ('accelerometeruncalibrated', 'ios') else ''
                batch.series[sensor] = in_si(sensor, t_ns, sign * values, SENSOR_LOGGER, unit)
        return batch


def _read(message: Any) -> tuple[str, str, int, Readings]:
    rows: dict[str, list[list[Any]]] = defaultdict(list)
    stamps: dict[str, list[int]] = defaultdict(list)
    try:
        number = message['messageId']
        for entry in message['payload']:
            if (name := str(entry['name']).lower()) in SENSORS:
                values = entry.get('values', entry)
                stamps[name].append(min(max(int(entry['time']), 0), LATEST_NS))
                rows[name].append([values.get(key) for key in SENSORS[name][1]])
        names = as_name(message['deviceId']), as_name(message['sessionId'])
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError("it is not in Sensor Logger's form") from None
    readings = {name: (np.array(stamps[name], np.int64), as_numbers(rows[name])) for name in rows}
    if not isinstance(number, int) or not 0 <= number < 2**53:
        raise InputError('its messageId is not a count')
    if any(values.ndim != 2 for _, values in readings.values()):
        raise InputError('it has a list where a number belongs')
    return *names, number, readings


class PushHandler(Handler):
    """`POST /<token>`."""

    most_bytes = MOST_BYTES

    def initialize(self, phone: SensorLogger) -> None:
        """Take the route's argument."""
        self._phone = phone

    def get(self) -> None:
        """Tell whoever scanned the code with a browser what it is for."""
        self.finish(
            "Copy this page's address into Sensor Logger: Settings, Data Streaming, HTTP Push."
        )

    def post(self) -> None:
        """Take a batch."""
        status, text = self._phone.push(bytes(self.body))
        if status == 200:
            self.finish(text)
        else:
            self.refuse(status, text)
