"""Decides which of a bag's topics holds which sensor.

Throughout, `types` maps each topic to its message type, and `requested` holds the `--topic` flags.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from pdr_ros.errors import InputError
from pdr_ros.io.bags.map_messages import IN_MAP
from pdr_ros.io.bags.sensor_messages import GYRO_FLAG, GYRO_TOPIC, SENSORS, TWIST_WITH_COVARIANCE

# nmea_navsat_driver and ublox publish the velocity under these names, beside their `fix` topic.
VELOCITY_NAMES = ('vel', 'fix_velocity')
# This package publishes these topics itself, so they are not chosen as inputs unless requested.
OUTPUT_TOPICS = ('pdr/imu', 'pdr/fix', 'pdr/mag')
# A topic whose last component matches one of these patterns probably holds that stream.
NAME_PATTERNS = {
    'mag': r'mag(netic.*|netometer)?',
    'baro': r'baro.*|pressure',
    'fixes': r'gps|gnss|fix',
}


def choose_topics(types: Mapping[str, str], requested: Mapping[str, str]) -> dict[str, str]:
    """Map each topic that is to be read to its stream, or to `GYRO_FLAG` for a separate gyro."""
    listing = ', '.join(f'{topic} ({kind})' for topic, kind in sorted(types.items())) or 'none'

    def topics_of_type(*message_types: str) -> list[str]:
        return sorted(topic for topic, kind in types.items() if kind in message_types)

    def choose(flag: str, default: str, message_types: list[str], candidates: list[str]) -> str:
        """Return the requested topic or the only candidate, preferring the default name, or ''."""
        name = requested.get(flag)
        if name is not None:
            suitable = topics_of_type(*message_types)
            candidates = [topic for topic in suitable if topic.strip('/') == name.strip('/')]
            if name and not candidates:
                wanted_types = ' or '.join(message_types)
                raise InputError(f'has no {wanted_types} on {name}; its topics are {listing}')
        candidates = [topic for topic in candidates if topic.endswith(default)] or candidates
        if len(candidates) > 1:
            raise InputError(f'has {" and ".join(candidates)}; choose with --topic {flag}=NAME')
        return candidates[0] if candidates else ''

    imu_type = SENSORS['imu'].message_type
    requested_gyro = choose(GYRO_FLAG, GYRO_TOPIC, [imu_type], [])
    gyro_by_accel_topic = {}
    for topic in topics_of_type(imu_type):
        sibling = _sibling_gyro_topic(topic)
        if types.get(sibling) == imu_type:
            gyro_by_accel_topic[topic] = sibling
    gyro_topics = (requested_gyro, *gyro_by_accel_topic.values())

    topic_by_stream: dict[str, str] = {}
    for stream, sensor in SENSORS.items():
        message_types = [sensor.message_type]
        if stream == 'velocities':
            message_types.append(TWIST_WITH_COVARIANCE)
        candidates = [
            topic
            for topic in topics_of_type(*message_types)
            if not topic.endswith(OUTPUT_TOPICS) and topic not in gyro_topics
        ]
        if stream == 'velocities':
            candidates = _gnss_velocity_topics(candidates, topic_by_stream['fixes'])
        topic_by_stream[stream] = choose(sensor.flag, sensor.topic, message_types, candidates)

    # These streams must also match by name, because `initialpose` and costmaps share their types.
    for stream, sensor in IN_MAP.items():
        message_types = [sensor.message_type]
        suitable = topics_of_type(sensor.message_type)
        same_name = [topic for topic in suitable if topic.split('/')[-1] == sensor.topic]
        candidates = [topic for topic in same_name if topic.strip('/') == sensor.topic] or same_name
        topic_by_stream[stream] = choose(sensor.flag, sensor.topic, message_types, candidates)

    if not topic_by_stream['imu']:
        raise InputError(f'has no Imu topic ({imu_type}); its topics are {listing}')
    if GYRO_FLAG in requested:
        gyro_topic = requested_gyro
    else:
        gyro_topic = gyro_by_accel_topic.get(topic_by_stream['imu'], '')
    topic_by_stream = {GYRO_FLAG: gyro_topic, **topic_by_stream}
    return {topic: stream for stream, topic in topic_by_stream.items() if topic}


def unused_topic_warnings(
    types: Mapping[str, str], chosen: Mapping[str, str], requested: Mapping[str, str]
) -> list[str]:
    """Return a warning for each topic that seems to hold a sensor but was not chosen.

    `chosen` comes from `choose_topics`. A sensor whose topic the user requested gets no warning.
    """
    warnings = []
    for topic, kind in sorted(types.items()):
        if topic in chosen or topic.endswith(OUTPUT_TOPICS):
            continue
        for stream, sensor in SENSORS.items():
            if sensor.flag in requested or stream == 'velocities':
                continue
            if kind == sensor.message_type:
                warnings.append(
                    f'{topic}: was left out; take it with --topic {sensor.flag}={topic}'
                )
            elif stream not in chosen.values() and _name_suggests(topic, stream):
                warnings.append(
                    f'{topic}: was left out, as it is {kind}, not {sensor.message_type}'
                )
    return warnings


def _name_suggests(topic: str, stream: str) -> bool:
    last_component = topic.split('/')[-1]
    return stream in NAME_PATTERNS and bool(re.fullmatch(NAME_PATTERNS[stream], last_component))


def _sibling_gyro_topic(topic: str) -> str:
    """Return the topic that the gyro would have if this one held only the accelerometer, or ''."""
    for accel_name, gyro_name in (
        (SENSORS['imu'].topic, GYRO_TOPIC),
        ('accelerometer', 'gyroscope'),
        ('accel', 'gyro'),
    ):
        if accel_name in topic:
            before, _, after = topic.rpartition(accel_name)
            return before + gyro_name + after
    return ''


def _gnss_velocity_topics(twist_topics: list[str], fix_topic: str) -> list[str]:
    """Return the twist topics whose names suggest a GNSS velocity, preferring the fix's sibling.

    The type alone is not enough, because a twist could be anything, such as a robot's commands.
    """
    if fix_topic:
        namespace = fix_topic[: fix_topic.rfind('/') + 1]
        for name in VELOCITY_NAMES:
            if namespace + name in twist_topics:
                return [namespace + name]
    return [
        topic
        for topic in twist_topics
        if topic.endswith(VELOCITY_NAMES) and any(hint in topic for hint in ('gps', 'gnss', 'fix'))
    ]
