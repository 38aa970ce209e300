"""Decides, from where the robots really are, which stretch of the plan each may drive now."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from coopath_core.execution.dispatch.clearance import Clearance
from coopath_core.execution.dispatch.planning.replanning import Replanner
from coopath_core.execution.dispatch.planning.requests import PlanRequest
from coopath_core.execution.dispatch.releasing import Releaser
from coopath_core.execution.dispatch.robots.reporting import status_of
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.space.floor_watch import FloorWatch
from coopath_core.execution.dispatch.speed_limits import speed_limits
from coopath_core.execution.dispatch.status import Feedback, RobotStatus
from coopath_core.execution.dispatch.supervision import Supervisor
from coopath_core.floor import OccupancyMap, Pose, RobotTask, SiteRules
from coopath_core.floor.limits import MAX_COORDINATE
from coopath_core.floor.map.site import NO_RULES
from coopath_core.floor.tasks import radii_and_speeds
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_core.problem.errors import ErrorCode, Fault, InvalidInput

# A robot that has not set off after this many seconds may have missed its stretch.
_SET_OFF_SECONDS = 1.5


class Dispatcher:
    """Runs a fleet on plans from any source. It has no clock or thread: `now` is the caller's, in seconds.

    Feed it poses and goals, call `update` a few times a second and send on the stretches that it returns.
    After each `update`, ask `request_plan`; answer every request with `take_plan` or `take_failure`.

    Two rules release a move. The plan's dependencies keep the order. And all that the robot may sweep on it,
    cutting corners and stopping short, must be clear of the walls and of all that any other robot may sweep.
    That rules out collisions between one plan and the next, and whatever a plan says.
    """

    _releaser_type = Releaser

    def __init__(
        self,
        names: Iterable[str] = (),
        *,
        settings: DispatchSettings | None = None,
        planner_settings: PlannerSettings | None = None,
    ) -> None:
        settings = settings or DispatchSettings()
        # In the order in which the robots got their goals.
        self._robots: dict[str, Robot] = {}
        self._floor = FloorWatch()
        self._clearance = Clearance(self._robots, self._floor)
        self._replanner = Replanner(
            self._robots, self._floor, settings, planner_settings or PlannerSettings()
        )
        self._releaser = self._releaser_type(
            self._robots, self._clearance, settings, self._replanner.plan_is_broken
        )
        self._supervisor = Supervisor(self._robots, self._clearance, self._replanner)
        self._map: OccupancyMap | None = None
        self._site = NO_RULES
        self._paused = self._was_held = False
        self._speed_limits: dict[str, float] = {}
        self.settings = settings
        self._refresh()
        for name in names:
            self.add_robot(name)

    @property
    def settings(self) -> DispatchSettings:
        return self._replanner.settings

    @settings.setter
    def settings(self, settings: DispatchSettings) -> None:
        self._replanner.settings = self._releaser.settings = settings
        self._clearance.lookahead = settings.lookahead

    @property
    def planner_settings(self) -> PlannerSettings:
        """Those that the plans are made with: they give the robots' size and how to read the map."""
        return self._replanner.planner_settings

    @planner_settings.setter
    def planner_settings(self, settings: PlannerSettings) -> None:
        if settings.robot_gap != self.planner_settings.robot_gap:
            self._replanner.plan_is_broken()
        self._replanner.planner_settings = settings
        self._refresh()

    @property
    def paused(self) -> bool:
        """While this is set, all robots are stopped and keep their goals."""
        return self._paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        self._paused = paused

    @property
    def unlocated(self) -> tuple[str, ...]:
        """The robots that have sent no pose, and so cannot be avoided."""
        return tuple(robot.name for robot in self._robots.values() if not robot.seen.has_pose)

    @property
    def problem(self) -> str:
        """Why the fleet is held for a robot, or the last request gave no plan and blamed none; else empty."""
        return self._held_for_unlocated() or self._replanner.problem

    def add_robot(self, name: str, *, radius: float = 0.0, max_speed: float = 0.0) -> None:
        """A `radius` or `max_speed` of 0 means the planner's setting."""
        if not name:
            raise InvalidInput("a robot's name must not be empty", ErrorCode.INVALID_NAME)
        if name in self._robots:
            raise InvalidInput(f"there are two robots called {name!r}", ErrorCode.DUPLICATE_NAME, name)
        _check_build(name, radius, max_speed)
        self._robots[name] = Robot(name, radius, max_speed)
        self._refresh(read_map=radius > self._floor.largest_radius)

    def set_robot(self, name: str, *, radius: float = 0.0, max_speed: float = 0.0) -> None:
        """A robot whose radius changes, as with a load, is stopped and planned again."""
        robot, old_radius = self._robot(name), self._robot(name).radius
        _check_build(name, radius, max_speed)
        robot.own_radius, robot.own_max_speed = radius, max_speed
        self._refresh(read_map=radius > self._floor.largest_radius)
        if robot.radius != old_radius and robot.seen.has_pose:
            self._supervisor.halt(robot)
            self._supervisor.make_room_for(robot)
            self._replanner.plan_is_broken()
            self._replanner.retry_refused()

    def remove_robot(self, name: str) -> None:
        """Frees the robot's space, so it must be off the floor."""
        del self._robots[self._robot(name).name]
        self._replanner.plan_is_broken()
        self._replanner.retry_refused()

    def set_map(self, occupancy_map: OccupancyMap, *, site: SiteRules | None = None) -> None:
        """A changed map or rule cuts the stretches that it forbids, and leads to a new plan.

        Without `site` the rules stay as they are; `SiteRules()` lifts them.
        """
        self._map, self._site = occupancy_map, self._site if site is None else site
        self._refresh()

    def set_pose(self, name: str, pose: Pose, now: float, *, age: float = 0.0) -> None:
        """The pose was measured `age` seconds ago. One that is older than the last is ignored."""
        robot = self._robot(name)
        _check_finite(name, "pose", pose)
        if not math.isfinite(age):
            raise InvalidInput(f"the age of the pose of {name} is {age}", ErrorCode.NOT_FINITE, name)
        measured_at = now - max(age, 0.0)
        if measured_at >= robot.seen.seen_at:
            self._supervisor.take_pose(robot, pose, measured_at)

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
        robot.stops.lapse(math.inf)
        self._robots[name] = self._robots.pop(name)
        self._replanner.want_plan()

    def cancel(self, name: str) -> None:
        """Drops the robot's goal, and stops it at once."""
        self._supervisor.halt(self._robot(name))
        self.set_goal(name, None)

    def shutdown(self) -> dict[str, tuple[Pose, ...]]:
        """Drops all goals, saying so in each status. Returns a stop for every robot, to be sent on."""
        for robot in list(self._robots.values()):
            trip = robot.trip
            self.cancel(robot.name)
            if trip:
                robot.note = f"a shutdown dropped the goal ({trip.goal.x:g}, {trip.goal.y:g})"
        return dict.fromkeys(self._robots, ())

    def serial(self, name: str) -> int:
        """The number of the robot's latest stretch from `update`. A repeat keeps its number."""
        return self._robot(name).link.serial

    def report(self, name: str, serial: int, feedback: Feedback, now: float, reason: str = "") -> None:
        """What the robot says of that stretch. Optional, but one that reports once must go on doing so."""
        self._supervisor.take_report(self._robot(name), serial, feedback, now, reason)

    def update(self, now: float) -> dict[str, tuple[Pose, ...]]:
        """Returns the stretches to send: new ones, and repeats. Each replaces the last; empty means stop."""
        robots = self._robots.values()
        is_held = bool(self._held_because())
        for robot in robots:
            self._supervisor.check(robot, now)
            if is_held and not self._was_held:
                self._supervisor.halt(robot)
        self._was_held = is_held
        # The plan that is being made starts at the ends of the stretches, so these must stay.
        if not is_held and not self._replanner.is_waiting:
            for robot in robots:
                if robot.route and robot.can_move and now >= robot.arrived_at + self.settings.dwell:
                    pace = max(robot.max_speed / self.planner_settings.max_speed, 1.0)
                    self._releaser.extend(robot, self.settings.horizon * pace, now)
            self._supervisor.break_deadlock(now)
        self._speed_limits = {}
        news = {}
        for robot in robots:
            is_late = not robot.stretch.is_near_end and now - robot.progress.gained_at > _SET_OFF_SECONDS
            if robot.link.is_due(now, seems_unheard=is_late or robot.is_unturned_on_goal):
                news[robot.name] = robot.orders()
                robot.link.holds_path = bool(news[robot.name])
        return news

    def request_plan(self, now: float) -> PlanRequest | None:
        """What to ask the planner, if it is time to. No stretch grows until the answer comes."""
        return None if self._held_because() else self._replanner.request(now)

    def take_plan(self, plan: FleetPlan, now: float) -> bool:
        """Returns whether the plan is now in force. If not, the old one stays, as far as it is safe."""
        return self._replanner.take_answer(plan, now)

    def take_failure(self, reason: str, now: float, *, faults: Sequence[Fault] = ()) -> None:
        """The planner refused the request as invalid, was busy, or did not answer."""
        self._replanner.take_failure(reason, faults, now, searched=False)

    def status(self, name: str) -> RobotStatus:
        return status_of(self._robot(name), self._held_because())

    def speed_limit(self, name: str) -> float:
        """The m/s that the robot must keep to until the next `update`: its own, or the site's limit."""
        if self._robot(name).name not in self._speed_limits:
            robots = list(self._robots.values())
            self._speed_limits = speed_limits(robots, self._floor.traffic, self.settings.lookahead)
        return self._speed_limits[name]

    def _robot(self, name: str) -> Robot:
        if name not in self._robots:
            raise InvalidInput(f"there is no robot called {name!r}", ErrorCode.INVALID_NAME, name)
        return self._robots[name]

    def _held_because(self) -> str:
        return "the fleet is paused" if self._paused else self._held_for_unlocated()

    def _held_for_unlocated(self) -> str:
        if self.settings.unlocated_robots == "hold" and self.unlocated:
            return f"the fleet is held until it has a pose of {', '.join(self.unlocated)}"
        return ""

    def _refresh(self, *, read_map: bool = True) -> None:
        """Applies the planner's settings, the map and the site's rules."""
        settings, robots = self.planner_settings, self._robots.values()
        self._clearance.margin, self._speed_limits = settings.margin, {}
        for robot in robots:
            robot.radius = robot.own_radius or settings.robot_radius
            robot.max_speed = robot.own_max_speed or settings.max_speed
        if self._map is None or not read_map:
            return
        largest = max([settings.robot_radius, *(robot.radius for robot in robots)])
        if not self._floor.update(self._map, self._site, settings, largest):
            return
        self._replanner.want_plan()
        self._replanner.retry_refused()
        for robot in robots:
            self._supervisor.check_way(robot)


def _check_build(name: str, radius: float, max_speed: float) -> None:
    radii_and_speeds([RobotTask(name, Pose(0.0, 0.0), radius=radius, max_speed=max_speed)], 1.0, 1.0)


def _check_finite(name: str, what: str, pose: Pose) -> None:
    if not (abs(pose.x) <= MAX_COORDINATE and abs(pose.y) <= MAX_COORDINATE and math.isfinite(pose.yaw or 0)):
        raise InvalidInput(f"the {what} of {name} is not finite: {tuple(pose)}", ErrorCode.NOT_FINITE, name)
