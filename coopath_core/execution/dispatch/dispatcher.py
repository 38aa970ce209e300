"""Decides, from where the robots really are, which stretch of the plan each may drive now."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from coopath_core.execution.dispatch.replanning import PlanRequest, Replanner
from coopath_core.execution.dispatch.robot import Robot
from coopath_core.execution.dispatch.route import Move
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.space.floor_watch import FloorWatch
from coopath_core.execution.dispatch.status import RobotStatus
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.floor.limits import MAX_COORDINATE
from coopath_core.geometry.segments import EPSILON, point_gaps, segment_gaps
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_core.problem.errors import ErrorCode, Fault, InvalidInput

# Steps of a plan. For a shorter wait, a visit out of turn would hinder more than it helps.
_LONG_WAIT = 3


class Dispatcher:
    """Runs a fleet on plans from any source. It has no clock or thread: `now` is the caller's, in seconds.

    Feed it poses and goals, call `update` a few times a second and send on the stretches that it returns.
    After each `update`, ask `request_plan`; answer every request with `take_plan` or `take_failure`.

    Two rules release a move. The plan's dependencies keep the order, which rules out deadlock. And the move
    must be clear of every other robot's stretch, which rules out collisions between one plan and the next,
    and whatever a plan says.
    """

    def __init__(
        self,
        names: Iterable[str] = (),
        *,
        settings: DispatchSettings | None = None,
        planner_settings: PlannerSettings | None = None,
    ) -> None:
        # In the order in which the robots got their goals.
        self._robots: dict[str, Robot] = {}
        self._floor = FloorWatch()
        self._replanner = Replanner(self._robots, self._floor, settings or DispatchSettings())
        self._planner_settings = planner_settings or PlannerSettings()
        self._map: OccupancyMap | None = None
        for name in names:
            self.add_robot(name)

    @property
    def settings(self) -> DispatchSettings:
        return self._replanner.settings

    @settings.setter
    def settings(self, settings: DispatchSettings) -> None:
        self._replanner.settings = settings

    @property
    def planner_settings(self) -> PlannerSettings:
        """Those that the plans are made with: they give the robots' size and how to read the map."""
        return self._planner_settings

    @planner_settings.setter
    def planner_settings(self, settings: PlannerSettings) -> None:
        if settings.robot_gap != self._planner_settings.robot_gap:
            self._replanner.plan_is_broken()
        self._planner_settings = settings
        if self._map is not None:
            self.set_map(self._map)

    @property
    def problem(self) -> str:
        """Why the last request gave no plan, unless the planner blamed a robot; empty after a plan."""
        return self._replanner.problem

    def add_robot(self, name: str) -> None:
        if not name:
            raise InvalidInput("a robot's name must not be empty", ErrorCode.INVALID_NAME)
        if name in self._robots:
            raise InvalidInput(f"there are two robots called {name!r}", ErrorCode.DUPLICATE_NAME, name)
        self._robots[name] = Robot(name)

    def remove_robot(self, name: str) -> None:
        """Frees the robot's space, so it must be off the floor."""
        del self._robots[self._robot(name).name]
        self._replanner.plan_is_broken()
        self._retry_refused()

    def set_map(self, occupancy_map: OccupancyMap) -> None:
        """A changed map cuts the stretches that it obstructs, and leads to a new plan."""
        self._map = occupancy_map
        radius = self._planner_settings.robot_radius
        if not self._floor.update(occupancy_map, self._planner_settings, radius):
            return
        self._replanner.want_plan()
        self._retry_refused()
        for robot in self._robots.values():
            ahead = robot.stretch.space[1:]
            moves = pairwise([*ahead, *(move.point for move in robot.route)])
            hit = next((i for i, move in enumerate(moves) if not self._floor.is_clear(*move, radius)), None)
            if hit is not None:
                self._replanner.plan_is_broken()
                if hit < len(ahead) - 1:
                    robot.cut_stretch(hit)

    def set_pose(self, name: str, pose: Pose, now: float) -> None:
        robot = self._robot(name)
        _check_finite(name, "pose", pose)
        if robot.observe(pose, now, self.settings):
            return
        self._replanner.plan_is_broken()
        for other in self._robots.values():
            if other is not robot and not other.stretch.is_done:
                ahead = np.array(other.stretch.space[1:])
                gaps = point_gaps(robot.position, ahead[:-1], ahead[1:])
                hits = np.flatnonzero(gaps < self._clearance)
                if len(hits):
                    other.cut_stretch(int(hits[0]))

    def set_goal(self, name: str, goal: Pose | None) -> None:
        """Replaces the robot's goal. With None, it stays where its stretch ends at the next plan."""
        robot = self._robot(name)
        if goal is not None:
            _check_finite(name, "goal", goal)
        if robot.trip and robot.trip.goal == goal:
            return
        if robot.trip:
            robot.destination = None
        robot.set_goal(goal)
        self._robots[name] = self._robots.pop(name)
        self._replanner.want_plan()

    def update(self, now: float) -> dict[str, tuple[Pose, ...]]:
        """Returns the stretches that have changed. Each replaces the last; an empty one means stop."""
        robots = self._robots.values()
        for robot in robots:
            self._check(robot, now)
        # The plan that is being made starts at the ends of the stretches, so these must stay.
        if not self._replanner.is_waiting:
            for robot in robots:
                if robot.can_move and now >= robot.arrived_at + self.settings.dwell:
                    self._extend(robot, now)
        news = {robot.name: robot.stretch.poses() for robot in robots if robot.has_news}
        for name in news:
            self._robots[name].has_news = False
        return news

    def request_plan(self, now: float) -> PlanRequest | None:
        """What to ask the planner, if it is time to. No stretch grows until the answer comes."""
        return self._replanner.request(
            now, self._planner_settings.robot_radius, self._planner_settings.robot_gap
        )

    def take_plan(self, plan: FleetPlan, now: float) -> bool:
        """Returns whether the plan is now in force. If not, the old one stays, as far as it is safe."""
        return self._replanner.take_answer(plan, now)

    def take_failure(self, reason: str, now: float, *, faults: Sequence[Fault] = ()) -> None:
        """The planner refused the request as invalid, was busy, or did not answer."""
        self._replanner.take_failure(reason, faults, now, searched=False)

    def status(self, name: str) -> RobotStatus:
        return self._robot(name).status()

    @property
    def _clearance(self) -> float:
        """Plans keep the whole margin. Half of it is left to robots that are a little off their paths."""
        return self._planner_settings.robot_gap - self._planner_settings.margin / 2

    def _robot(self, name: str) -> Robot:
        if name not in self._robots:
            raise InvalidInput(f"there is no robot called {name!r}", ErrorCode.INVALID_NAME, name)
        return self._robots[name]

    def _retry_refused(self) -> None:
        self._replanner.parking.forget_refusals()
        for robot in self._robots.values():
            robot.start_refusal.lapse(math.inf)
            if robot.trip:
                robot.trip.refusal.lapse(math.inf)

    def _check(self, robot: Robot, now: float) -> None:
        if robot.check_arrival(now, self.settings) and any(
            other.trip and other.trip.queued_behind is not None for other in self._robots.values()
        ):
            self._replanner.want_plan()
        was_sound = robot.trouble is None
        robot.check_health(now, self.settings)
        if was_sound and robot.trouble is not None:
            self._replanner.plan_is_broken()
        elif not was_sound and robot.trouble is None:
            self._replanner.want_plan()
            self._retry_refused()
        if robot.start_refusal.lapse(now) | bool(robot.trip and robot.trip.refusal.lapse(now)):
            self._replanner.want_plan()

    def _extend(self, robot: Robot, now: float) -> None:
        stretch = robot.stretch
        robot.waits_for = None
        while robot.route and stretch.length_left < self.settings.horizon:
            move = robot.route[0]
            if not stretch.can_extend(move.point, self._planner_settings.robot_radius):
                return
            if not self._may_start(robot, move, now):
                return
            if not self._floor.is_clear(stretch.end, move.point, self._planner_settings.robot_radius):
                robot.drop_route()
                self._replanner.plan_is_broken()
                return
            robot.release_next_move()

    def _may_start(self, robot: Robot, move: Move, now: float) -> bool:
        awaited = [(self._robots[name], step) for name, step in move.waits if name in self._robots]
        late = next((other for other, step in awaited if other.stretch.reached_step < step), None)
        if late is not None:
            robot.waits_for, robot.hemmed_in_since = late.name, None
            is_long = any(step - other.stretch.released_step > _LONG_WAIT for other, step in awaited)
            return is_long and self._visit_goal_out_of_turn(robot, move)
        other = self._in_the_way(robot, move.point)
        if other is None:
            robot.hemmed_in_since = None
            return True
        robot.waits_for = other.name
        if robot.hemmed_in_since is None or not other.stretch.is_done:
            robot.hemmed_in_since = now
        elif now - robot.hemmed_in_since > self.settings.stop_timeout:
            # The other has come to rest beside its place, which only a plan from where it is can mend.
            other.start_afresh()
            robot.hemmed_in_since = None
            self._replanner.plan_is_broken()
        return False

    def _visit_goal_out_of_turn(self, robot: Robot, move: Move) -> bool:
        """A plan ends each trip for good, so a last move waits for all who will ever pass there.

        With new trips always coming, that could be for ever. So the robot calls at its goal now, and backs
        out again if they come before it has left.
        """
        if not robot.trip or robot.trip.moves_left != 1 or self._in_the_way(robot, move.point):
            return False
        step = robot.stretch.released_step
        robot.route.extendleft([Move(robot.stretch.end, step, step), Move(move.point, step, step)])
        return True

    def _in_the_way(self, robot: Robot, end: complex) -> Robot | None:
        start, clearance = robot.stretch.end, self._clearance
        middle, reach = (start + end) / 2, abs(end - start) / 2 + clearance
        near = [
            (other, one, two)
            for other in self._robots.values()
            if abs(other.position - middle) < reach + other.reach and other is not robot and other.has_pose
            for one, two in pairwise(other.space)
            if abs(one - middle) < reach + abs(two - one)
        ]
        if not near:
            return None
        others, *corners = zip(*near)
        ones, twos = np.array(corners)
        # A robot that is too near already may move away.
        needed = np.minimum(clearance, point_gaps(start, ones, twos)) - EPSILON
        hits = np.flatnonzero(segment_gaps(start, end, ones, twos) < needed)
        return others[hits[0]] if len(hits) else None


def _check_finite(name: str, what: str, pose: Pose) -> None:
    if not (abs(pose.x) <= MAX_COORDINATE and abs(pose.y) <= MAX_COORDINATE and math.isfinite(pose.yaw or 0)):
        raise InvalidInput(f"the {what} of {name} is not finite: {tuple(pose)}", ErrorCode.NOT_FINITE, name)
