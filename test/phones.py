"""Stand-ins for Sensor Logger and phyphox, written from their documents, that play a recording."""

import http.client
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from scipy.ndimage import uniform_filter1d

EPOCH_NS = 1_790_000_000_123_456_789


def request(url, body=None, **headers):
    """Return the status and text of the answer. No proxy is asked."""
    parts = urlsplit(url)
    assert parts.hostname == '127.0.0.1'
    body = json.dumps(body) if isinstance(body, dict) else body
    connection = http.client.HTTPConnection(parts.netloc, timeout=60)
    try:
        path = parts.path + (f'?{parts.query}' if parts.query else '')
        headers = {name.replace('_', '-'): value for name, value in headers.items()}
        connection.request('GET' if body is None else 'POST', path, body, headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode(errors='replace')
    finally:
        connection.close()


def page_names_the_phone(page_url):
    """Tell whether the page has heard from the estimator that it has found a silent `phone_node`.

    DDS has then introduced the three nodes, so no pushed sample is lost.
    """
    warnings = json.loads(request(f'{page_url}scene')[1])['warnings']
    return any('it is published by' in line and '/phone_node' in line for line in warnings)


def pushes(recording, platform='android', without=(), session='one', device='pixel', shift_ns=0):
    """Return Sensor Logger's messages, one a second."""
    imu, sign = recording.imu, -1 if platform == 'ios' else 1
    gravity = uniform_filter1d(imu.accel, 101, axis=0)
    sensors = {
        'accelerometer': (imu.t_ns, sign * (imu.accel - gravity)),
        'gravity': (imu.t_ns, sign * gravity),
        'gyroscope': (imu.t_ns, imu.gyro),
        'magnetometer': (recording.mag.t_ns, recording.mag.field * 1e6),
        'accelerometeruncalibrated': (imu.t_ns, imu.accel / (-9.80665 if sign < 0 else 1)),
        **({'totalacceleration': (imu.t_ns, imu.accel)} if platform == 'android' else {}),
    }
    entries = [
        (name, t_ns, dict(zip('xyz', row)))
        for name, (stamps, rows) in sensors.items()
        for t_ns, row in zip(stamps.tolist(), rows.tolist())
    ]
    entries += [
        ('barometer', row['t_ns'], {'pressure': row['pressure_pa'] / 100, 'relativeAltitude': 0})
        for row in recording.baro.rows()
    ]
    for fix in recording.fixes.rows():
        place = {'latitude': fix['lat'], 'longitude': fix['lon'], 'altitude': fix['alt']}
        rest = {
            'horizontalAccuracy': fix['h_acc'],
            'verticalAccuracy': -1,
            'speed': -1,
            'bearing': -1,
        }
        entries.append(('location', fix['t_ns'], place | rest))
    first_ns, last_ns = imu.t_ns[[0, -1]].tolist()
    messages = [
        {'messageId': n, 'sessionId': session, 'deviceId': device, 'payload': []}
        for n in range((last_ns - first_ns) // 10**9 + 1)
    ]
    for name, t_ns, values in entries:
        if name not in without and first_ns <= t_ns <= last_ns:
            entry = {'name': name, 'time': t_ns - first_ns + EPOCH_NS + shift_ns, 'values': values}
            messages[(t_ns - first_ns) // 10**9]['payload'].append(entry)
    return messages


class FakePhyphox(ThreadingHTTPServer):
    """Gives `step_s` more of the recording at each poll, and fails every fifth."""

    def __init__(self, recording, step_s=2.0, accelerometer='accelerometer'):
        super().__init__(('127.0.0.1', 0), _Remote)
        self.url, self.step_s = f'http://127.0.0.1:{self.server_port}', step_s
        imu, mag, baro = recording.imu, recording.mag, recording.baro
        sources = {
            accelerometer: (imu, imu.accel),
            'gyroscope': (imu, imu.gyro),
            'magnetic_field': (mag, mag.field * 1e6),
            'pressure': (baro, baro.pressure_pa[:, None] / 100),
        }
        self.inputs, self.buffers = [{'source': 'bluetooth'}], {}
        for source, (rows, values) in sources.items():
            columns = {'t': (rows.t_ns - imu.t_ns[0]) / 1e9, **dict(zip('xyz', values.T))}
            outputs = [{key: f'{source} {key}'} for key in columns]
            self.inputs.append({'source': source, 'outputs': outputs})
            self.buffers |= {f'{source} {key}': (columns['t'], v) for key, v in columns.items()}
        self.session, self.now_s, self.polls = 'a', 0.0, 0
        self.starts = [(0.0, EPOCH_NS // 10**6 / 1e3)]
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *fault):
        self.shutdown()
        self.server_close()

    def values_after(self, name, threshold):
        t_s, values = self.buffers[name]
        chosen = values[(t_s > float(threshold.split('|')[0])) & (t_s <= self.now_s)]
        return [float(f'{value:.7e}') for value in chosen]


class _Remote(BaseHTTPRequestHandler):
    def do_GET(self):
        phone, parts = self.server, urlsplit(self.path)
        if parts.path == '/get':
            phone.now_s, phone.polls = phone.now_s + phone.step_s, phone.polls + 1
            if phone.polls % 5 == 0:
                return self.send_error(500)
            asked = parse_qsl(parts.query)
            answer = {
                'buffer': {name: {'buffer': phone.values_after(name, v)} for name, v in asked},
                'status': {'session': phone.session, 'measuring': True},
            }
        elif parts.path == '/time':
            answer = [
                {'event': 'START', 'experimentTime': e, 'systemTime': s} for e, s in phone.starts
            ]
        else:
            answer = {'inputs': phone.inputs}
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())
        return None

    def log_message(self, *_):
        pass
