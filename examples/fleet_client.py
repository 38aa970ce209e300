"""A small fleet manager: python3 fleet_client.py X,Y [X,Y ...] has each place visited by a free robot."""

import sys

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from coopath_msgs.msg import FleetStatus, RobotStatus

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class FleetManager(Node):
    def __init__(self, places: list[tuple[float, ...]]) -> None:
        super().__init__("fleet_manager")
        self.places = places
        self.busy: dict[str, tuple[float, ...]] = {}
        self.goal_topics = {}
        self.create_subscription(FleetStatus, "coopath_dispatcher/status", self.on_status, LATCHED)

    def on_status(self, fleet: FleetStatus) -> None:
        for robot in fleet.robots:
            # The status names the goal that it is about, which may still be the one before ours.
            place = (robot.goal.position.x, robot.goal.position.y)
            if self.busy.get(robot.name) == place and robot.state == RobotStatus.ARRIVED:
                print(robot.name, "reached", self.busy.pop(robot.name))
            elif self.busy.get(robot.name) == place and robot.state == RobotStatus.BLOCKED:
                print(robot.name, "cannot reach", self.busy.pop(robot.name), robot.message)
            is_ready = robot.state in (RobotStatus.IDLE, RobotStatus.ARRIVED, RobotStatus.BLOCKED)
            if is_ready and robot.name not in self.busy and self.places:
                self.send(robot.name, self.places.pop(0), fleet.header.frame_id)

    def send(self, name: str, place: tuple[float, ...], frame_id: str) -> None:
        if name not in self.goal_topics:
            self.goal_topics[name] = self.create_publisher(PoseStamped, f"{name}/goal", LATCHED)
        goal = PoseStamped()
        goal.header.frame_id = frame_id
        goal.pose.position.x, goal.pose.position.y = self.busy[name] = place
        self.goal_topics[name].publish(goal)


if __name__ == "__main__":
    rclpy.init()
    arguments = rclpy.utilities.remove_ros_args(sys.argv)[1:]
    manager = FleetManager([tuple(map(float, place.split(","))) for place in arguments])
    while manager.places or manager.busy:
        rclpy.spin_once(manager)
    rclpy.shutdown()
