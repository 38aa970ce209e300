"""Simulated robots: each drives its `<robot>/released_path`, late at random, and publishes `<robot>/pose`."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from coopath_core import InvalidInput
from coopath_core.execution.simulation import Disturbances, KinematicFleet, PursuitFleet
from coopath_core.execution.simulation.errands import random_errands
from coopath_core.floor import Pose
from coopath_core.pipeline import FleetPlanner, PlannerSettings
from coopath_msgs.msg import FleetStatus, PathLease, RobotStatus
from coopath_ros.common.conversions import pose_from_message, pose_to_message
from coopath_ros.common.diagnostics import ERROR, OK, WARN, Diagnostics, Health
from coopath_ros.common.floor_inputs import FloorInputs, LaneSettings
from coopath_ros.common.markers import robot_markers, site_markers
from coopath_ros.common.parameters import Parameters, RobotSettings
from coopath_ros.common.qos import LATCHED, RELIABLE
from coopath_ros.common.running import run_node, steady_timer
from coopath_ros.common.subscriptions import Inputs
from coopath_ros.fleet.settings import SimulatorSettings

_PERIOD = 0.1
# Seconds that the masks get to follow the map, before random places are drawn.
_MASK_PATIENCE = 1.0


class SimulatorNode(Node):
    """The robots appear with the first map, and keep the sizes and speeds that they have then."""

    def __init__(self) -> None:
        super().__init__("coopath_simulator")
        self._settings = Parameters(self, SimulatorSettings, Disturbances, LaneSettings, RobotSettings)
        self._fleet: KinematicFleet | None = None
        self._problem = ""
        self._paths: dict[str, list[Pose]] = {}
        self._goals: Iterator[Pose] = iter(())
        # For each robot with a goal from here, its count of goals reached when that was sent.
        self._sent_at: dict[str, int] = {}
        self._radii: list[float] = []
        self._site_markers: list[Any] = []

        setup = self._settings[SimulatorSettings]
        self._settings.declare_robots(setup.robots)
        self._poses = {
            name: self.create_publisher(PoseStamped, f"{name}/pose", RELIABLE) for name in setup.robots
        }
        self._goal_topics: dict[str, Any] = {}
        if setup.tasks:
            for name in setup.robots:
                self._goal_topics[name] = self.create_publisher(PoseStamped, f"{name}/goal", LATCHED)
        self._markers = self.create_publisher(MarkerArray, "~/markers", LATCHED)
        Diagnostics(self, self._health)
        self._floor = FloorInputs(Inputs(self), self._floor_changed)
        self._floor.set_lanes(self._settings[LaneSettings].graph)
        self._start = steady_timer(
            self, _MASK_PATIENCE if setup.tasks or not setup.starts else _PERIOD, self._place_robots
        )
        self._start.cancel()

    def _floor_changed(self) -> None:
        if self._floor.floor:
            self._site_markers = site_markers(self._floor.floor, self._settings[SimulatorSettings].lane_width)
            if self._fleet is None and self._start.is_canceled():
                self._start.reset()

    def _place_robots(self) -> None:
        self._start.cancel()
        setup, floor = self._settings[SimulatorSettings], self._floor.floor
        assert floor
        sizes = [self._settings.robot(name) for name in setup.robots]
        self._radii = [size.radius or setup.robot_radius for size in sizes]
        starts = [Pose(x, y, 0.0) for x, y in zip(setup.starts[::2], setup.starts[1::2])]
        try:
            if setup.tasks or not starts:
                # Any robot may get any goal, so the places suit the largest.
                radius = max(self._radii, default=setup.robot_radius)
                settings = PlannerSettings(robot_radius=radius, lane_width=setup.lane_width, seed=setup.seed)
                drawn, self._goals = random_errands(
                    FleetPlanner(), floor.map, settings, len(setup.robots), setup.tasks, site=floor.site
                )
                starts = starts or drawn
        except InvalidInput as error:
            self._problem = str(error)
            self.get_logger().error(self._problem)
            return
        self._fleet = fleet = (PursuitFleet if setup.drive == "pursuit" else KinematicFleet)(
            dict(zip(setup.robots, starts)),
            robot_radius=self._radii,
            speed=[size.max_speed or setup.max_speed for size in sizes],
            seed=setup.seed,
        )
        for name in setup.robots:
            self.create_subscription(
                Path, f"{name}/released_path", partial(self._follow, fleet, name), LATCHED
            )
            self.create_subscription(
                PathLease, f"{name}/path_lease", partial(_limit_speed, fleet, name), RELIABLE
            )
        if setup.tasks:
            self.create_subscription(FleetStatus, "coopath_dispatcher/status", self._hand_out_goals, LATCHED)
        self.create_timer(_PERIOD, partial(self._advance, fleet))

    def _follow(self, fleet: KinematicFleet, name: str, path: Path) -> None:
        self._paths[name] = [pose_from_message(stamped.pose) for stamped in path.poses]
        fleet.follow(name, self._paths[name])

    def _advance(self, fleet: KinematicFleet) -> None:
        fleet.disturbances = self._settings[Disturbances]
        fleet.frozen = set(self._settings[SimulatorSettings].frozen)
        collisions = fleet.collisions
        fleet.advance(_PERIOD)
        if fleet.collisions > collisions:
            self.get_logger().error(f"robots have collided; that makes {fleet.collisions} in all")
        for name, publisher in self._poses.items():
            publisher.publish(self._stamped(fleet.pose(name)))
        if self._markers.get_subscription_count():
            ends = {name: [fleet.pose(name), *self._paths.get(name, [])[-1:]] for name in fleet.names}
            trips = [[pose[:2] for pose in poses] for poses in ends.values()]
            markers = robot_markers(fleet.names, trips, self._radii, self._floor.frame_id)
            markers.markers += self._site_markers
            self._markers.publish(markers)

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
        message.header.frame_id, message.header.stamp = self._floor.frame_id, self.get_clock().now().to_msg()
        return message

    def _health(self) -> Health:
        if self._fleet is None:
            return Health(WARN, self._problem or self._floor.problem or "placing the robots", {})
        collisions = self._fleet.collisions
        values = {"collisions": collisions, "min_distance": self._fleet.min_distance}
        return Health(ERROR if collisions else OK, f"{collisions} collisions", values)


def _limit_speed(fleet: KinematicFleet, name: str, lease: PathLease) -> None:
    fleet.speed_limits[name] = lease.speed_limit or math.inf


def main(args: list[str] | None = None) -> int:
    return run_node(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
