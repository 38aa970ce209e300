"""The quality-of-service profiles of Coopath's topics and services."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=1)
BEST_EFFORT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# With the default depth of 10, a burst of calls would lose some without any answer.
SERVICE = QoSProfile(depth=1000)
