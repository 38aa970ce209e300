"""Keeps a running fleet busy with random goals, and measures it from tf alone. This moves real robots."""

from __future__ import annotations

import argparse
import json
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, count
from typing import Any, NamedTuple

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from coopath_core.bench.floor.measures import FloorJudge
from coopath_core.execution.dispatch import RobotState
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.geometry.points import Points
from coopath_core.pipeline import FleetPlanner, PlannerSettings
from coopath_core.verify.walls import Walls
from coopath_msgs.msg import FleetStatus, RobotStatus
from coopath_ros.common.conversions import pose_to_message
from coopath_ros.common.floor_inputs import FloorInputs
from coopath_ros.common.frames import HAS_TF, Frames, NotHeardYet, Placed
from coopath_ros.common.qos import LATCHED
from coopath_ros.common.running import steady_timer
from coopath_ros.common.subscriptions import Inputs

_PERIOD = 0.1
_PATIENCE = 60.0
_GOALS_DRAWN = 400


class Trip(NamedTuple):
    start: complex
    end: complex
    seconds: float


class Shift(Node):
    """The shift begins once the dispatcher has no problem and tf has every robot."""

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__("coopath_shift")
        self._options = options
        self.floor = FloorInputs(Inputs(self), lambda: None)
        self._frames = Frames(self)
        self._status = FleetStatus(problem="no status has come from the dispatcher")
        self._goal_topics: dict[str, Any] = {}
        self._goals: Iterator[Pose] = iter(())
        # For each robot: where and when its trip began, and how many it had finished by then.
        self.under_way: dict[str, tuple[complex, float, int]] = {}
        self.trips: list[Trip] = []
        self.tracks: list[list[complex]] = []
        self.states: Counter[str] = Counter()
        self.began_at, self.problem = math.inf, ""
        self.create_subscription(FleetStatus, "coopath_dispatcher/status", self._take_status, LATCHED)
        steady_timer(self, _PERIOD, self._tick)

    @property
    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _take_status(self, status: FleetStatus) -> None:
        self._status = status

    def _tick(self) -> None:
        robots, floor = self._status.robots, self.floor.floor
        places = [place for robot in robots if (place := self._place(robot.name)) is not None]
        self.problem = self.floor.problem or self._status.problem
        if floor is None or len(places) < max(len(robots), 1) or (self.problem and not self.tracks):
            self.problem = self.problem or "tf does not have every robot"
            return
        if not self.tracks:
            self._goals = _random_goals(floor.map, self._options.seed)
            self.began_at = self.now
        self.tracks.append(places)
        for robot, place in zip(robots, places):
            self.states[RobotState(robot.state).name.lower()] += 1
            self._keep_busy(robot, place)

    def _place(self, name: str) -> complex | None:
        base = Placed(Pose(0.0, 0.0), self._options.frame.replace("<robot>", name))
        with suppress(NotHeardYet):
            found = self._frames.on_map(base, self.floor.frame_id, name)
            if found.frame_id == self.floor.frame_id:
                return complex(found.pose.x, found.pose.y)
        return None

    def _keep_busy(self, robot: RobotStatus, place: complex) -> None:
        if robot.name in self.under_way:
            start, began_at, finished = self.under_way[robot.name]
            if robot.goals_reached == finished:
                return
            self.trips.append(Trip(start, place, self.now - began_at))
        else:
            self._goal_topics[robot.name] = self.create_publisher(PoseStamped, f"{robot.name}/goal", LATCHED)
        self.under_way[robot.name] = place, self.now, robot.goals_reached
        self._goal_topics[robot.name].publish(PoseStamped(pose=pose_to_message(next(self._goals))))


def _random_goals(occupancy_map: OccupancyMap, seed: int) -> Iterator[Pose]:
    """Any place and heading on the drivable floor."""
    planner = FleetPlanner()
    for draw in count(seed * _GOALS_DRAWN, _GOALS_DRAWN):
        for task in planner.random_tasks(occupancy_map, _GOALS_DRAWN, seed=draw, separation=0.0):
            yield task.goal or task.start


def measures(
    occupancy_map: OccupancyMap,
    tracks: Points,
    trips: Sequence[Trip],
    seconds: float,
    radius: float,
    speed: float,
) -> dict[str, float]:
    """`tracks[moment, robot]` are places. A trip counts between where it really began and ended."""
    to_walls = Walls(occupancy_map, occupancy_map.blocked()).clearance(tracks.ravel(), 2 * radius)
    to_walls = to_walls.reshape(tracks.shape) - radius
    pairs = [np.abs(one - other) - 2 * radius for one, other in combinations(tracks.T, 2)]
    to_robots = np.reshape(pairs, (-1, len(tracks))).T
    judge = FloorJudge(occupancy_map, PlannerSettings(robot_radius=radius))
    ways = [(judge.least_distance(trip.start, trip.end), abs(trip.end - trip.start)) for trip in trips]
    least = sum(way if math.isfinite(way) else straight for way, straight in ways)
    return {
        "seconds": seconds,
        "goals_reached": len(trips),
        "efficiency": least / speed / (tracks.shape[1] * seconds),
        "robot_contacts": _contacts(to_robots),
        "wall_contacts": _contacts(to_walls),
        "least_gap_between_robots": float(to_robots.min(initial=math.inf)),
        "least_gap_to_walls": float(to_walls.min()),
        "metres_driven": float(np.abs(np.diff(tracks, axis=0)).sum()),
        "least_metres": least,
        "longest_trip": max((trip.seconds for trip in trips), default=0.0),
    }


def _contacts(gaps: Any) -> int:
    return int(np.count_nonzero(np.diff((gaps < 0).astype(int), axis=0, prepend=0) > 0))


def main() -> int:
    """Exits with 1 after a contact, and with 2 if there is no fleet."""
    parser = argparse.ArgumentParser(prog="python -m coopath_ros.demo.shift", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0)
    parser.add_argument("--radius", type=float, default=0.22, help="of the robots' bodies, in m")
    parser.add_argument("--speed", type=float, default=0.5, help="their top speed, in m/s")
    parser.add_argument("--frame", default="base_link", help="theirs in tf; <robot> stands for the name")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(remove_ros_args()[1:])
    if not HAS_TF:
        parser.error("this needs the ROS package tf2_ros")
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # Ctrl-C ends the shift, with its figures
    shift, give_up_at = Shift(options), time.monotonic() + _PATIENCE
    with suppress(KeyboardInterrupt):
        while shift.now < shift.began_at + options.seconds and (
            shift.tracks or time.monotonic() < give_up_at
        ):
            rclpy.spin_once(shift)
    ended_at = shift.now
    rclpy.try_shutdown()
    if not (shift.tracks and shift.floor.floor):
        parser.error(shift.problem)
    tracks, seconds = np.array(shift.tracks), ended_at - shift.began_at
    figures = measures(shift.floor.floor.map, tracks, shift.trips, seconds, options.radius, options.speed)
    figures["oldest_open_trip"] = ended_at - min(began_at for _, began_at, _ in shift.under_way.values())
    figures |= {f"share_{state}": moments / tracks.size for state, moments in shift.states.most_common()}
    print(json.dumps({name: round(value, 3) for name, value in figures.items()}, indent=1))
    return 1 if figures["robot_contacts"] or figures["wall_contacts"] else 0


if __name__ == "__main__":
    raise SystemExit(main())
