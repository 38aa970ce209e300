"""Between the standard ROS messages and coopath_core's types."""

from __future__ import annotations

import math
import struct
from array import array

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import OccupancyGrid
from numpy.typing import ArrayLike

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.floor.limits import check_map_size

_CDR_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_NANOSECONDS = 10**9


def plain_frame(frame_id: str) -> str:
    """`/map`, as ROS 1 bridges write it, is `map`."""
    return frame_id.strip().lstrip("/")


def nanoseconds(stamp: Time) -> int:
    return int(stamp.sec * _NANOSECONDS + stamp.nanosec)


def stamp_at(nanoseconds: int) -> Time:
    return Time(sec=nanoseconds // _NANOSECONDS, nanosec=nanoseconds % _NANOSECONDS)


def pose_from_message(message: PoseMessage) -> Pose:
    """An all-zero quaternion gives no yaw; any other may have any length."""
    turn = message.orientation
    length = math.hypot(turn.x, turn.y, turn.z, turn.w)
    if length == 0:
        return Pose(message.position.x, message.position.y)
    x, y, z, w = turn.x / length, turn.y / length, turn.z / length, turn.w / length
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return Pose(message.position.x, message.position.y, yaw)


def pose_to_message(pose: Pose) -> PoseMessage:
    message = PoseMessage()
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    if pose.yaw is None:
        message.orientation.w = 0.0
    else:
        message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
    return message


def map_from_message(message: OccupancyGrid) -> OccupancyMap:
    """Raises InvalidInput for a grid that makes no sense."""
    width, height = message.info.width, message.info.height
    check_map_size(width, height)
    if len(message.data) != width * height:
        raise InvalidInput(
            f"the map is {width} x {height} cells, which needs {width * height} values, "
            f"but its data has {len(message.data)}",
            ErrorCode.INVALID_MAP,
        )
    values = np.asarray(message.data, dtype=np.int8).reshape(height, width)
    return OccupancyMap(values, message.info.resolution, pose_from_message(message.info.origin))


def map_frame(message: OccupancyGrid) -> str:
    return plain_frame(message.header.frame_id) or "map"


def map_to_message(occupancy_map: OccupancyMap, frame_id: str = "map") -> OccupancyGrid:
    message = OccupancyGrid()
    message.header.frame_id = frame_id
    message.info.resolution = occupancy_map.resolution
    message.info.width, message.info.height = occupancy_map.width, occupancy_map.height
    message.info.origin = pose_to_message(occupancy_map.origin)
    message.data = array("b", occupancy_map.values.tobytes())
    return message


def pack_path(poses: ArrayLike, frame_id: str, start: Time, step_duration: float) -> bytes:
    """A serialised nav_msgs/Path for `publish`: row k of (x, y, yaw) is due k steps after `start`.

    Building and serialising the message object takes hundreds of times as long.
    """
    rows = np.asarray(poses, dtype=float).reshape(-1, 3)
    frame = frame_id.encode() + b"\0"
    header = struct.pack("<iII", start.sec, start.nanosec, len(frame)) + frame
    head = header + bytes(-len(header) % 4) + struct.pack("<I", len(rows))
    if not len(rows):
        return _CDR_LITTLE_ENDIAN + head

    # CDR aligns doubles to 8 bytes. Every pose ends on such a boundary, so all but the first look alike.
    pose_offset = len(header) + -len(header) % 8
    layout = np.dtype(
        {
            "names": ["sec", "nanosec", "frame", "pose"],
            "formats": ["<i4", "<u4", f"S{len(header) - 8}", "(7,)<f8"],
            "offsets": [0, 4, 8, pose_offset],
        }
    )
    records = np.zeros(len(rows), layout)
    due = start.nanosec + np.rint(np.arange(len(rows)) * step_duration * _NANOSECONDS).astype(np.int64)
    records["sec"], records["nanosec"] = start.sec + due // _NANOSECONDS, due % _NANOSECONDS
    records["frame"] = header[8:]
    records["pose"][:, :2] = rows[:, :2]
    records["pose"][:, 5], records["pose"][:, 6] = np.sin(rows[:, 2] / 2), np.cos(rows[:, 2] / 2)
    head += header
    return _CDR_LITTLE_ENDIAN + head + bytes(-len(head) % 8) + records.tobytes()[pose_offset:]
