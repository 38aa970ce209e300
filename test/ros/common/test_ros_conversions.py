import math

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import Quaternion
from hypothesis import given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor import OccupancyMap, Pose
from coopath_msgs.msg import Fault, FleetPlan
from coopath_ros.common.conversions import map_from_message, map_to_message, pack_path, pose_from_message
from coopath_ros.common.markers import robot_markers
from coopath_ros.common.names import robot_names
from coopath_ros.planner.outcome import STATUSES

coordinates = st.floats(-1e4, 1e4)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    poses=st.lists(st.tuples(coordinates, coordinates, st.floats(-3.14, 3.14)), max_size=5),
    frame_id=st.text("mapö/_", max_size=17),
    nanosec=st.integers(0, 10**9 - 1),
    step=st.floats(0, 100),
)
def test_rclpy_reads_a_packed_path_as_it_was_meant(poses, frame_id, nanosec, step):
    start = Time(sec=1_700_000_000, nanosec=nanosec)
    path = deserialize_message(pack_path(poses, frame_id, start, step), Path)
    assert (path.header.frame_id, path.header.stamp, len(path.poses)) == (frame_id, start, len(poses))
    for index, (stamped, pose) in enumerate(zip(path.poses, poses)):
        stamp = stamped.header.stamp
        assert stamped.header.frame_id == frame_id
        assert stamp.nanosec < 10**9
        assert stamp.sec - start.sec + (stamp.nanosec - nanosec) / 1e9 == pytest.approx(
            index * step, abs=1e-8
        )
        assert pose_from_message(stamped.pose) == pytest.approx(pose)


def constants(message_type):
    return {
        name: getattr(message_type, name)
        for name in vars(type(message_type))
        if name[0].isupper() and "__" not in name
    }


def test_message_constants_mirror_the_error_codes_and_statuses():
    assert constants(Fault) == {code.name: code.value for code in ErrorCode}
    assert set(constants(FleetPlan)) == set(STATUSES)


@pytest.mark.parametrize("length", [1.0, 0.01, -3.0, 1e200])
def test_a_quaternion_need_not_be_normalised(length):
    turn = Quaternion(z=length * math.sin(1.0), w=length * math.cos(1.0))
    assert pose_from_message(PoseMessage(orientation=turn)).yaw == pytest.approx(2.0)


def test_a_map_survives_the_wire():
    original = OccupancyMap(np.array([[0, 100, -1], [42, 0, 0]]), 0.05, Pose(-1.5, 2.0, 1.0))
    message = map_to_message(original)
    received = map_from_message(deserialize_message(serialize_message(message), type(message)))
    assert received.values.tolist() == original.values.tolist()
    assert (received.resolution, received.origin) == (0.05, pytest.approx(original.origin))


def test_a_marker_line_keeps_its_corners_and_reversals_only():
    path = [(0, 0), (1, 0), (1, 0), (2, 0), (2, 1), (2, 2), (2, 1)]
    markers = robot_markers(["007"], [path], 0.25, "map").markers
    line = next(marker for marker in markers if marker.ns == "paths")
    assert [(point.x, point.y) for point in line.points] == [(0, 0), (2, 0), (2, 2), (2, 1)]
    assert [marker.text for marker in markers if marker.ns == "names"] == ["007"]


@pytest.mark.parametrize("value", [["a", "no"], "a,no", "a, no", "[a, no]", "['a','no']", '["a", "no"]'])
def test_robots_may_be_a_list_or_a_launch_argument(value):
    assert robot_names(value) == ("a", "no")


@pytest.mark.parametrize(
    "value", [[7], 7, None, ["007"], ["Förder 1"], ["a", "a"], ["~"], ["a//b"], ["a" * 300]]
)
def test_robots_that_cannot_have_topics_are_refused(value):
    with pytest.raises(InvalidInput, match="robots"):
        robot_names(value)
