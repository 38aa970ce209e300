"""Poses in other frames than the map's. Those need tf2, which is optional."""

from __future__ import annotations

import cmath
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped
from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from coopath_core import ErrorCode, Fault
from coopath_core.floor import Pose
from coopath_ros.common.conversions import nanoseconds, plain_frame, pose_from_message
from coopath_ros.common.names import topic_name_problem
from coopath_ros.common.qos import NO_SUBSCRIPTION_EVENTS
from coopath_ros.common.running import steady_timer

try:
    from tf2_msgs.msg import TFMessage
    from tf2_ros import Buffer, TransformException
except ImportError:
    HAS_TF = False
else:
    HAS_TF = True

# Seconds that a new listener gets to find the broadcasters and hear them.
_WARM_UP = 3.0
_LISTENING_PERIOD = 0.1
# A pose has no height here, so a frame must be level. This allows for a ramp.
_GREATEST_TILT = math.radians(20)
_CHANGING = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Placed(NamedTuple):
    """A pose and its frame. An empty frame is the map's, and a stamp of 0 ns means the latest."""

    pose: Pose
    frame_id: str
    stamp: int = 0

    @classmethod
    def from_message(cls, message: PoseStamped) -> Placed:
        header = message.header
        return cls(pose_from_message(message.pose), plain_frame(header.frame_id), nanoseconds(header.stamp))


# `Frames.on_map` for the map in use: it takes a pose and its robot's name.
ToMap = Callable[[Placed, str], Placed]


class NotHeardYet(Exception):
    """tf lacks the frame, but listening has only just begun. Ask again in a moment."""


class _NeverSpun(CallbackGroup):
    """Keeps a subscription from the executor, whose every turn costs ten times what taking a message does."""

    def can_execute(self, entity: Any) -> bool:
        return False

    beginning_execution = can_execute

    def ending_execution(self, entity: Any) -> None:
        pass


class TransformTree:
    """What one pair of topics, such as `/tf` and `/tf_static`, has said. Call `listen` ten times a second."""

    def __init__(self, node: Node, topic: str) -> None:
        self._buffer = Buffer()
        self._began_at = time.monotonic()
        self._clock, self._time = node.get_clock(), 0
        self.frames: set[str] = set()
        self._group = _NeverSpun()
        self._changing, self._static = (
            node.create_subscription(
                TFMessage,
                name,
                lambda _: None,
                profile,
                callback_group=self._group,
                event_callbacks=NO_SUBSCRIPTION_EVENTS,
            )
            for name, profile in ((topic, _CHANGING), (f"{topic}_static", _STATIC))
        )
        self.topic: str = self._changing.topic_name

    @property
    def is_new(self) -> bool:
        return time.monotonic() < self._began_at + _WARM_UP

    def find(self, frame_id: str, within: str, stamp: int = 0) -> Placed | None:
        """Where one frame lies within another: at that time if tf has it, and otherwise at the latest."""
        for moment in dict.fromkeys((max(stamp, 0), 0)):
            with suppress(TransformException):
                found = self._buffer.lookup_transform(within, frame_id, Time(nanoseconds=moment))
                shift, turn = found.transform.translation, found.transform.rotation
                if not 1 - 2 * (turn.x**2 + turn.y**2) >= math.cos(_GREATEST_TILT):
                    return None
                pose = Pose(shift.x, shift.y, pose_from_message(PoseMessage(orientation=turn)).yaw)
                return Placed(pose, within, nanoseconds(found.header.stamp))
        return None

    def listen(self) -> None:
        before, self._time = self._time, self._clock.now().nanoseconds
        if self._time < before:  # a simulation has begun again, and tf would refuse its transforms as old
            self._buffer.clear()
        for subscription, store in (
            (self._static, self._buffer.set_transform_static),
            (self._changing, self._buffer.set_transform),
        ):
            with subscription.handle:
                for _ in range(subscription.qos_profile.depth):
                    if (taken := subscription.handle.take_message(TFMessage, False)) is None:
                        break
                    for transform in taken[0].transforms:
                        self.frames.update(
                            map(plain_frame, (transform.header.frame_id, transform.child_frame_id))
                        )
                        store(transform, self.topic)


class Frames:
    """Looks a frame up on the robot's own `<robot>/tf`, where namespaced robots have theirs, or on `/tf`.

    Listening to tf is costly in rclpy, so it begins with the first pose that needs it.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._trees: dict[str, TransformTree] = {}

    def on_map(self, placed: Placed, map_frame: str, robot: str = "") -> Placed:
        """The pose in the map's frame, or as it was if that cannot be had. Raises NotHeardYet."""
        if placed.frame_id in ("", map_frame):
            return placed
        if not (HAS_TF and map_frame):
            return placed
        tree = self._own_tree(robot)
        # Each robot has its own `odom`, so another tree must never stand in for a frame that it has.
        if tree is None or not (tree.is_new or placed.frame_id in tree.frames):
            tree = self._tree("/tf")
        tree.listen()
        frame = tree.find(placed.frame_id, map_frame, placed.stamp)
        if frame is not None:
            return Placed(carried(placed.pose, frame.pose), map_frame, placed.stamp)
        if tree.is_new:
            raise NotHeardYet
        return placed

    def _own_tree(self, robot: str) -> TransformTree | None:
        topic = f"{robot}/tf"
        if topic in self._trees or (
            not topic_name_problem(robot)
            and any(map(self._node.count_publishers, (topic, f"{topic}_static")))
        ):
            return self._tree(topic)
        return None

    def _tree(self, topic: str) -> TransformTree:
        if not self._trees:
            steady_timer(self._node, _LISTENING_PERIOD, self._listen)
        if topic not in self._trees:
            self._trees[topic] = TransformTree(self._node, topic)
        return self._trees[topic]

    def _listen(self) -> None:
        for tree in self._trees.values():
            tree.listen()


def wrong_frame(subject: str, frame_id: str, map_frame: str, robot: str | None) -> Fault:
    remedy = "tf has no level transform between them" if HAS_TF else "transform it first, or install tf2_ros"
    message = f"{subject} is in the frame {frame_id!r} and the map in {map_frame!r}; {remedy}"
    return Fault(ErrorCode.WRONG_FRAME, message, robot)


def carried(pose: Pose, frame: Pose) -> Pose:
    """A pose within a frame, seen from where that frame has the pose `frame`."""
    turn = frame.yaw or 0.0
    place = complex(frame.x, frame.y) + complex(pose.x, pose.y) * cmath.exp(1j * turn)
    yaw = None if pose.yaw is None else cmath.phase(cmath.exp(1j * (pose.yaw + turn)))
    return Pose(place.real, place.imag, yaw)
