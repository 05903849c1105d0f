"""Finds which of a bag's topics holds which sensor."""

from __future__ import annotations

import re
from collections.abc import Mapping

from pdr_ros.errors import InputError
from pdr_ros.io.bags.map_messages import IN_MAP
from pdr_ros.io.bags.sensor_messages import GYRO_FLAG, GYRO_TOPIC, SENSORS, TWIST_WITH_COVARIANCE

VELOCITY_NAMES = ('vel', 'fix_velocity')  # nmea_navsat_driver's and ublox's, beside their `fix`
OWN = ('pdr/imu', 'pdr/fix', 'pdr/mag')
HINTS = {'mag': r'mag(netic.*|netometer)?', 'baro': r'baro.*|pressure', 'fixes': r'gps|gnss|fix'}


def choose_topics(types: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Return the stream of each topic to read, given all topics' types and `--topic`."""
    listing = ', '.join(f'{topic} ({kind})' for topic, kind in sorted(types.items())) or 'none'

    def of_type(*kinds: str) -> list[str]:
        return sorted(topic for topic, kind in types.items() if kind in kinds)

    def choose(flag: str, usual: str, kinds: list[str], likely: list[str]) -> str:
        if (name := given.get(flag)) is not None:
            likely = [topic for topic in of_type(*kinds) if topic.strip('/') == name.strip('/')]
            if name and not likely:
                raise InputError(f'has no {" or ".join(kinds)} on {name}; its topics are {listing}')
        likely = [topic for topic in likely if topic.endswith(usual)] or likely
        if len(likely) > 1:
            raise InputError(f'has {" and ".join(likely)}; choose with --topic {flag}=NAME')
        return likely[0] if likely else ''

    imu_type = SENSORS['imu'].message_type
    chosen: dict[str, str] = {}
    gyro = choose(GYRO_FLAG, GYRO_TOPIC, [imu_type], [])
    gyros = {topic: _gyro_beside(topic) for topic in of_type(imu_type)}
    gyros = {topic: other for topic, other in gyros.items() if types.get(other) == imu_type}
    for stream, sensor in SENSORS.items():
        kinds = [sensor.message_type, *([TWIST_WITH_COVARIANCE] if sensor.flag == 'vel' else [])]
        likely = [
            topic
            for topic in of_type(*kinds)
            if not topic.endswith(OWN) and topic not in (gyro, *gyros.values())
        ]
        if sensor.flag == 'vel':
            likely = _gnss_velocities(likely, chosen['fixes'])
        chosen[stream] = choose(sensor.flag, sensor.topic, kinds, likely)
    for stream, sensor in IN_MAP.items():  # by name: `initialpose` and costmaps share their types
        named = [t for t in of_type(sensor.message_type) if t.split('/')[-1] == sensor.topic]
        likely = [topic for topic in named if topic.strip('/') == sensor.topic] or named
        chosen[stream] = choose(sensor.flag, sensor.topic, [sensor.message_type], likely)
    if not chosen['imu']:
        raise InputError(f'has no Imu topic ({imu_type}); its topics are {listing}')
    gyro = gyro if GYRO_FLAG in given else gyros.get(chosen['imu'], '')
    return {topic: stream for stream, topic in {GYRO_FLAG: gyro, **chosen}.items() if topic}


def passed_over(
    types: Mapping[str, str], chosen: Mapping[str, str], given: Mapping[str, str]
) -> list[str]:
    """Return a warning for each topic that seems to hold a sensor, but is left out unasked."""
    warnings = []
    for topic, kind in sorted(types.items()):
        for stream, sensor in SENSORS.items():
            if (
                topic in chosen
                or topic.endswith(OWN)
                or sensor.flag in given
                or stream == 'velocities'
            ):
                continue
            if kind == sensor.message_type:
                warnings.append(
                    f'{topic}: was left out; take it with --topic {sensor.flag}={topic}'
                )
            elif stream not in chosen.values() and re.fullmatch(
                HINTS.get(stream, '/'), topic.split('/')[-1]
            ):
                warnings.append(
                    f'{topic}: was left out, as it is {kind}, not {sensor.message_type}'
                )
    return warnings


def _gyro_beside(topic: str) -> str:
    """Return the topic that the gyro would have, if this one held the accelerometer alone."""
    for accel, gyro in (
        (SENSORS['imu'].topic, GYRO_TOPIC),
        ('accelerometer', 'gyroscope'),
        ('accel', 'gyro'),
    ):
        if accel in topic:
            return gyro.join(topic.rsplit(accel, 1))
    return ''


def _gnss_velocities(twists: list[str], fix_topic: str) -> list[str]:
    """Go by name, since a twist could be anything, such as a robot's commands."""
    beside = [fix_topic[: fix_topic.rfind('/') + 1] + name for name in VELOCITY_NAMES if fix_topic]
    return [topic for topic in beside if topic in twists][:1] or [
        topic
        for topic in twists
        if topic.endswith(VELOCITY_NAMES) and any(word in topic for word in ('gps', 'gnss', 'fix'))
    ]
