"""Simulated robots: each drives its `<robot>/released_path`, late at random, and publishes `<robot>/pose`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from coopath_core import InvalidInput
from coopath_core.execution.simulation import Disturbances, KinematicFleet
from coopath_core.execution.simulation.errands import random_errands
from coopath_core.floor import Pose
from coopath_core.pipeline import FleetPlanner, PlannerSettings
from coopath_msgs.msg import FleetStatus, RobotStatus
from coopath_ros.common.conversions import map_frame, map_from_message, pose_from_message, pose_to_message
from coopath_ros.common.markers import robot_markers
from coopath_ros.common.parameters import Parameters
from coopath_ros.common.qos import LATCHED, RELIABLE
from coopath_ros.common.running import run_node, steady_timer
from coopath_ros.common.subscriptions import Inputs
from coopath_ros.fleet.reporting import DIAGNOSTICS_PERIOD, Diagnostics
from coopath_ros.fleet.settings import SimulatorSettings

_PERIOD = 0.1


class SimulatorNode(Node):
    """The robots appear with the first map."""

    def __init__(self) -> None:
        super().__init__("coopath_simulator")
        self._settings = Parameters(self, SimulatorSettings, Disturbances)
        self._fleet: KinematicFleet | None = None
        self._frame_id = ""
        self._problem = "waiting for the map"
        self._paths: dict[str, list[Pose]] = {}
        self._goals: Iterator[Pose] = iter(())
        # For each robot with a goal from here, its count of goals reached when that was sent.
        self._sent_at: dict[str, int] = {}

        setup = self._settings[SimulatorSettings]
        self._poses = {
            name: self.create_publisher(PoseStamped, f"{name}/pose", RELIABLE) for name in setup.robots
        }
        self._goal_topics: dict[str, Any] = {}
        if setup.tasks:
            for name in setup.robots:
                self._goal_topics[name] = self.create_publisher(PoseStamped, f"{name}/goal", LATCHED)
        self._markers = self.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._diagnostics = Diagnostics(self)
        Inputs(self).subscribe(OccupancyGrid, "map", self._take_map, expected=(LATCHED,))
        steady_timer(self, DIAGNOSTICS_PERIOD, self._diagnose)

    def _take_map(self, message: OccupancyGrid) -> None:
        if self._fleet is not None:
            return
        setup = self._settings[SimulatorSettings]
        starts = [Pose(x, y, 0.0) for x, y in zip(setup.starts[::2], setup.starts[1::2])]
        try:
            if setup.tasks or not starts:
                settings = PlannerSettings(robot_radius=setup.robot_radius, seed=setup.seed)
                drawn, self._goals = random_errands(
                    FleetPlanner(), map_from_message(message), settings, len(setup.robots), setup.tasks
                )
                starts = starts or drawn
        except InvalidInput as error:
            self._problem = str(error)
            self.get_logger().error(self._problem)
            return
        self._frame_id = map_frame(message)
        self._fleet = fleet = KinematicFleet(
            dict(zip(setup.robots, starts)),
            robot_radius=setup.robot_radius,
            speed=setup.max_speed,
            seed=setup.seed,
        )
        for name in setup.robots:
            self.create_subscription(
                Path, f"{name}/released_path", partial(self._follow, fleet, name), LATCHED
            )
        if setup.tasks:
            self.create_subscription(FleetStatus, "coopath_dispatcher/status", self._hand_out_goals, LATCHED)
        self.create_timer(_PERIOD, partial(self._advance, fleet))

    def _follow(self, fleet: KinematicFleet, name: str, path: Path) -> None:
        self._paths[name] = [pose_from_message(stamped.pose) for stamped in path.poses]
        fleet.follow(name, self._paths[name])

    def _advance(self, fleet: KinematicFleet) -> None:
        setup = self._settings[SimulatorSettings]
        fleet.disturbances, fleet.frozen = self._settings[Disturbances], set(setup.frozen)
        collisions = fleet.collisions
        fleet.advance(_PERIOD)
        if fleet.collisions > collisions:
            self.get_logger().error(f"robots have collided; that makes {fleet.collisions} in all")
        for name, publisher in self._poses.items():
            publisher.publish(self._stamped(fleet.pose(name)))
        if self._markers.get_subscription_count():
            ends = {name: [fleet.pose(name), *self._paths.get(name, [])[-1:]] for name in fleet.names}
            trips = [[pose[:2] for pose in poses] for poses in ends.values()]
            self._markers.publish(robot_markers(fleet.names, trips, setup.robot_radius, self._frame_id))

    def _hand_out_goals(self, status: FleetStatus) -> None:
        for robot in status.robots:
            is_free = (
                robot.state in (RobotStatus.IDLE, RobotStatus.ARRIVED) and robot.name in self._goal_topics
            )
            if (
                is_free
                and self._sent_at.get(robot.name) != robot.goals_reached
                and (goal := next(self._goals, None))
            ):
                self._sent_at[robot.name] = robot.goals_reached
                self._goal_topics[robot.name].publish(self._stamped(goal))

    def _stamped(self, pose: Pose) -> PoseStamped:
        message = PoseStamped(pose=pose_to_message(pose))
        message.header.frame_id, message.header.stamp = self._frame_id, self.get_clock().now().to_msg()
        return message

    def _diagnose(self) -> None:
        if self._fleet is None:
            self._diagnostics.publish(DiagnosticStatus.WARN, self._problem, {})
            return
        collisions = self._fleet.collisions
        self._diagnostics.publish(
            DiagnosticStatus.ERROR if collisions else DiagnosticStatus.OK,
            f"{collisions} collisions",
            {"collisions": collisions, "min_distance": self._fleet.min_distance},
        )


def main(args: list[str] | None = None) -> int:
    return run_node(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
