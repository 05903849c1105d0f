"""Bags with the topics and the habits of real drivers."""

import numpy as np
import pytest
from helpers import CORNER, estimate, walk
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from pdr_ros.io import read_recording
from pdr_ros.io.bags.rosbag import _blank_message, fill_sensor, in_arrival_order
from pdr_ros.io.bags.sensor_messages import SENSORS, TWIST_WITH_COVARIANCE, set_stamp
from pdr_ros.io.options import ReadOptions

STORE = get_typestore(Stores.ROS2_HUMBLE)
REALSENSE = ('/camera/accel/sample', '/camera/gyro/sample')


def source():
    return walk(CORNER, 'handheld', rate_hz=50, with_sensors=('gnss',)).recording


def write(path, imu=REALSENSE, gnss=('/fix', '/vel'), status=0, covariance_type=1, late_s=0):
    with Writer(path, version=8) as writer:
        connections = {}
        for t_ns, name, row in in_arrival_order(source().streams()):
            parts = {gnss[name == 'velocities']: row}
            if name == 'imu':
                parts = {imu[0]: row | {'gyro': (0, 0, 0)}, imu[1]: row | {'accel': (0, 0, 0)}}
            for topic, part in parts.items():
                ublox = topic.endswith('fix_velocity')
                kind = TWIST_WITH_COVARIANCE if ublox else SENSORS[name].message_type
                message = _blank_message(STORE, kind)
                if ublox:
                    set_stamp(message.header.stamp, t_ns)
                    SENSORS[name].fill(message.twist, part)
                else:
                    fill_sensor(message, name, part | {'h_acc': 0.14})
                if name == 'fixes':
                    message.status.status = status
                    message.position_covariance_type = covariance_type
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
                logged_ns = t_ns + late_s * 10**9 * (name == 'fixes')
                writer.write(connections[topic], logged_ns, STORE.serialize_cdr(message, kind))
    return path


@pytest.mark.parametrize(
    ('imu', 'gnss', 'given'),
    [
        (REALSENSE, ('/fix', '/vel'), {}),
        (('/imu/data_raw', '/imu/gyro'), ('/ublox/fix', '/ublox/fix_velocity'), {}),
        (('/a', '/b'), ('/fix', '/vel'), {'gyro': 'b'}),
    ],
)
def test_two_imu_topics_and_the_velocity_are_found(tmp_path, imu, gnss, given):
    read = read_recording(write(tmp_path / 'bag', imu, gnss), ReadOptions(topics=given))
    np.testing.assert_array_equal(read.imu.accel, source().imu.accel)
    np.testing.assert_array_equal(read.imu.gyro, source().imu.gyro)
    np.testing.assert_array_equal(read.velocities.velocity, source().velocities.velocity)
    assert read.warnings == []


@pytest.mark.parametrize(('status', 'kind', 'h_acc'), [(1, 1, 2.12), (2, 1, 0.14), (1, 2, 0.14)])
def test_only_a_guessed_accuracy_gets_a_floor(tmp_path, status, kind, h_acc):
    read = read_recording(write(tmp_path / 'bag', status=status, covariance_type=kind))
    np.testing.assert_allclose(read.fixes.h_acc, h_acc, atol=0.01)


def test_an_unknown_status_late_fixes_and_a_robots_commands(tmp_path):
    read = read_recording(write(tmp_path / 'bag', gnss=('/fix', '/cmd_vel'), status=-2, late_s=3))
    assert len(read.velocities) == 0 and 'arrive 3.0 s' in read.warnings[0]
    assert any('status is "unknown"' in line for line in estimate(read, 'handheld').warnings)
