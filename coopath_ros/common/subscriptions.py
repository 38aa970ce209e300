"""Subscriptions that hear every kind of publisher.

No one profile does: a latched subscription misses volatile publishers, a volatile one misses what was
latched before it came, and a best-effort one loses large messages. So each topic starts with the usual
profile and gains a subscription for each other kind of publisher that shows up.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from coopath_ros.common.qos import BEST_EFFORT, NO_SUBSCRIPTION_EVENTS, RELIABLE
from coopath_ros.common.running import steady_timer

_DISCOVERY_PERIOD = 0.25
_HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")  # not on Humble

# The topics under a robot's name that can say where it is.
_POSE_SOURCES = {
    "start": (PoseStamped, RELIABLE),
    "pose": (PoseStamped, BEST_EFFORT),
    "amcl_pose": (PoseWithCovarianceStamped, RELIABLE),
    "odom": (Odometry, BEST_EFFORT),
}

_Kind = tuple[ReliabilityPolicy, DurabilityPolicy]


class Input:
    """One topic. The callback gets each message once, however many subscriptions deliver it."""

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        profiles: Sequence[QoSProfile],
    ) -> None:
        self._node = node
        self._type = message_type
        self._topic = topic
        self._callback = callback
        self._depth = profiles[0].depth if profiles else 1
        self._subscriptions: dict[_Kind, Any] = {}
        self.sent_at = 0
        """Of the latest message, in nanoseconds of its sender's wall clock."""
        self._last = b""
        self._last_came_by: set[_Kind] = set()
        for profile in profiles:
            self._subscribe((profile.reliability, profile.durability))
        self.name: str = node.resolve_topic_name(topic)

    def match_publishers(self) -> None:
        for publisher in self._node.get_publishers_info_by_topic(self.name):
            reliability, durability = publisher.qos_profile.reliability, publisher.qos_profile.durability
            usual = reliability != ReliabilityPolicy.BEST_EFFORT
            if durability == DurabilityPolicy.TRANSIENT_LOCAL:
                self._subscribe((ReliabilityPolicy.RELIABLE if usual else reliability, durability))
            elif not usual:
                self._subscribe((reliability, DurabilityPolicy.VOLATILE))
            elif not any(kind[1] == DurabilityPolicy.VOLATILE for kind in self._subscriptions):
                self._subscribe((ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE))

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def _subscribe(self, kind: _Kind) -> None:
        def receive_with_info(data: bytes, info: Any) -> None:
            self._receive(kind, data, info["source_timestamp"])

        def receive(data: bytes) -> None:
            self._receive(kind, data, time.time_ns())

        if kind not in self._subscriptions:
            self._subscriptions[kind] = self._node.create_subscription(
                self._type,
                self._topic,
                receive_with_info if _HAS_MESSAGE_INFO else receive,
                QoSProfile(depth=self._depth, reliability=kind[0], durability=kind[1]),
                event_callbacks=NO_SUBSCRIPTION_EVENTS,
                raw=True,
            )

    def _receive(self, kind: _Kind, data: bytes, sent_at: int) -> None:
        if kind not in self._subscriptions:
            return  # closed while this message waited for its turn
        if data == self._last and kind not in self._last_came_by:
            self._last_came_by.add(kind)
            return
        self._last, self._last_came_by, self.sent_at = data, {kind}, sent_at
        self._callback(deserialize_message(data, self._type))


class Inputs:
    """A node's input topics, and the timer that looks for new kinds of publisher on them."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._inputs: list[Input] = []
        steady_timer(node, _DISCOVERY_PERIOD, self._match_publishers)

    def subscribe(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        *,
        expected: Sequence[QoSProfile] = (RELIABLE,),
    ) -> Input:
        """Publishers that match an `expected` profile are heard at once, others a moment after they start."""
        self._inputs.append(Input(self._node, message_type, topic, callback, expected))
        return self._inputs[-1]

    def subscribe_to_pose(self, robot: str, source: str, callback: Callable[[PoseStamped], None]) -> Input:
        """The callback gets a PoseStamped, whatever the source's type."""
        message_type, profile = _POSE_SOURCES[source]

        def hear(message: Any) -> None:
            is_plain = message_type is PoseStamped
            callback(message if is_plain else PoseStamped(header=message.header, pose=message.pose.pose))

        return self.subscribe(message_type, f"{robot}/{source}", hear, expected=(profile,))

    def unsubscribe(self, subscribed: Input) -> None:
        self._inputs.remove(subscribed)
        subscribed.close()

    def _match_publishers(self) -> None:
        for subscribed in self._inputs:
            subscribed.match_publishers()
