"""When to ask for a plan, what to ask, and what to make of the answer."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coopath_core.execution.dispatch.robot import Robot, Trip
from coopath_core.execution.dispatch.route import earliest_schedule, routes_from_plan
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.space.floor_watch import FloorWatch
from coopath_core.execution.dispatch.space.parking import Parking
from coopath_core.execution.dispatch.targets import Purpose, Target, Targets
from coopath_core.floor import Pose, RobotTask
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import as_points
from coopath_core.geometry.segments import EPSILON, sample_path
from coopath_core.pipeline import FleetPlan
from coopath_core.problem.errors import ErrorCode, Fault

_START_CODES = {ErrorCode.START_OFF_MAP, ErrorCode.START_IN_OBSTACLE, ErrorCode.STARTS_OVERLAP}
_GOAL_CODES = {
    ErrorCode.GOAL_OFF_MAP,
    ErrorCode.GOAL_IN_OBSTACLE,
    ErrorCode.GOAL_UNREACHABLE,
    ErrorCode.PASSAGE_TOO_NARROW,
}
# In robot gaps. Discs this close together cover a stretch to within 0.2% of a gap.
_OBSTACLE_SPACING = 0.125
_MOST_EFFORT = 4
_SECONDS_AFTER_OUTAGE = 0.5


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """Arguments for `FleetPlanner.plan` or the plan service.

    `effort` is 1, or up to 4 after searches that found nothing: multiply the deadline by it.
    """

    tasks: tuple[RobotTask, ...]
    obstacles: tuple[tuple[float, float], ...]
    warm_start: dict[str, Floats]
    effort: int


@dataclass(frozen=True)
class _Asked:
    """The state of a robot when the request was made; it may change before the answer comes."""

    robot: Robot
    start: complex
    trip: Trip | None
    target: Target


class Replanner:
    """Keeps two promises.

    An impossible goal holds up nobody: if the planner does not name it, the new goals are halved until it
    stands alone. And replanning starves nobody: once `patience` plans in a row have brought a robot no nearer
    than it has been, the plan stays in force until it does. So each robot's record falls to zero.
    """

    def __init__(self, robots: Mapping[str, Robot], floor: FloorWatch, settings: DispatchSettings) -> None:
        self.settings = settings
        self.problem = ""
        self._robots = robots
        self.parking = Parking(floor)
        self._asked: dict[str, _Asked] | None = None
        self._is_wanted = False
        self._is_urgent = self._was_urgent = self._put_some_off = False
        self._not_before = -math.inf
        self._most_new: int | None = None
        self._failures = 0

    @property
    def is_waiting(self) -> bool:
        return self._asked is not None

    def want_plan(self) -> None:
        self._is_wanted = True

    def plan_is_broken(self) -> None:
        """Some robots cannot go on, so the plan in force proves no goal possible and protects nobody."""
        self._is_wanted = self._is_urgent = True

    def request(self, now: float, radius: float, gap: float) -> PlanRequest | None:
        if self.is_waiting or not self._is_wanted or now < self._not_before:
            return None
        movable = [robot for robot in self._robots.values() if robot.can_move]
        if not self._is_urgent and self._most_new is None and any(map(self._is_starving, movable)):
            return None
        self._is_wanted = False
        if not any(robot.trip or robot.route or robot.start_refusal.count for robot in movable):
            self._is_urgent = False
            return None
        obstacles = [
            (robot.name, point)
            for robot in self._robots.values()
            if robot.has_pose and not robot.can_move
            for point in sample_path(robot.space, _OBSTACLE_SPACING * gap)
        ]
        choice = Targets(movable, obstacles, self.parking, radius, gap, self._most_new)
        targets, self._put_some_off = choice.chosen, choice.some_are_put_off
        self._was_urgent, self._is_urgent = self._is_urgent, False
        self._asked = {
            robot.name: _Asked(robot, robot.stretch.end, robot.trip, target)
            for robot, target in targets.items()
        }
        refusals = [robot.trip.refusal for robot, target in targets.items() if robot.trip and target.is_new]
        failures = [self._failures, *(each.count for each in refusals if each.code is None)]
        return PlanRequest(
            tasks=tuple(map(_task, self._asked.values())),
            obstacles=tuple((point.real, point.imag) for _, point in obstacles),
            warm_start=_warm_start(targets),
            effort=min(2 ** max(failures), _MOST_EFFORT),
        )

    def _is_starving(self, robot: Robot) -> bool:
        trip = robot.trip
        return bool(trip and trip.moves_left and trip.plans_without_gain >= self.settings.patience)

    def take_answer(self, plan: FleetPlan, now: float) -> bool:
        """Returns whether the plan is now in force."""
        if self._asked is None:
            return False
        if not plan.has_paths or plan.dependencies is None:
            self.take_failure(plan.reason, plan.faults, now, searched=True)
        elif plan.dependencies.rotations:
            self.take_failure(plan.dependencies.warnings(plan.names)[0], (), now, searched=True)
        elif sorted(plan.names) != sorted(self._asked):
            self.take_failure("the plan is for other robots than were asked for", (), now, searched=False)
        else:
            asked, self._asked = self._asked, None
            self._adopt(plan, asked)
            self.problem, self._failures, self._most_new = "", 0, None
            self._not_before = now + (0.0 if self._put_some_off else self.settings.replan_interval)
            self._is_wanted |= self._put_some_off
            return True
        return False

    def _adopt(self, plan: FleetPlan, asked: Mapping[str, _Asked]) -> None:
        assert plan.dependencies is not None
        places = as_points(plan.poses)
        for robot in self._robots.values():
            robot.stretch.start_new_plan()
            if robot.name not in asked:
                robot.drop_route()
        for name, route in zip(plan.names, routes_from_plan(plan.names, places, plan.dependencies)):
            then = asked[name]
            robot, purpose = then.robot, then.target.purpose
            if abs(robot.stretch.end - then.start) > EPSILON:
                robot.drop_route()
                self.plan_is_broken()
                continue
            same_trip = robot.trip is then.trip
            robot.take_route(route, to_goal=same_trip and purpose is Purpose.GOAL)
            if same_trip and robot.trip and purpose is not Purpose.REST:
                robot.trip.has_waiting_place = purpose is Purpose.WAIT_NEAR_GOAL
            elif not same_trip and purpose is not Purpose.REST and then.target.point != then.start:
                robot.destination = None  # the goal was withdrawn while the plan was made

    def take_failure(self, reason: str, faults: Sequence[Fault], now: float, *, searched: bool) -> None:
        """`searched` is False if the failure says nothing about whether the goals are possible."""
        if self._asked is None:
            return
        asked, self._asked = self._asked, None
        self._is_wanted = True
        self._is_urgent |= self._was_urgent
        named = [f for f in faults if f.robot in asked and f.code in _START_CODES | _GOAL_CODES]
        for fault in named:
            then = asked[str(fault.robot)]
            self._refuse(then, fault.message, fault.code, now)
            if fault.code in _GOAL_CODES and then.target.makes_room_for is not None:
                # Other places may fail alike, and trying them all at once would hold up the fleet.
                message = f"{fault.robot} cannot make room: {fault.message}"
                self._refuse(asked[then.target.makes_room_for], message, fault.code, now)
        if named:
            return
        self.problem = reason
        if searched or any(fault.robot in asked for fault in faults):
            self._narrow_down(list(asked.values()), reason, faults[0].code if faults else None, now)
        else:
            self._not_before = now + max(self.settings.replan_interval, _SECONDS_AFTER_OUTAGE)

    def _narrow_down(self, asked: list[_Asked], reason: str, code: ErrorCode | None, now: float) -> None:
        self._failures = min(self._failures + (code is None), _MOST_EFFORT)
        suspects = [then for then in asked if then.target.is_new]
        if self._was_urgent and any(then.robot.destination is not None for then in asked):
            # The floor has changed, so an old goal may be the impossible one.
            for then in asked:
                then.robot.destination = None
            self._most_new = None
        elif len(suspects) > 1:
            self._most_new = len(suspects) // 2
        elif suspects and code is None and self._failures == 1 and not _failed_before(suspects[0]):
            self._most_new = 1  # one search that ran out of time is little to go on
        elif suspects:
            self._refuse(suspects[0], reason, code, now)
            for then in asked:
                if then.target.makes_room_for == suspects[0].robot.name:
                    self.parking.refuse(then.target.point)
            self._most_new = None
        else:
            self._most_new = None
            self._not_before = now + self.settings.retry_interval

    def _refuse(self, then: _Asked, message: str, code: ErrorCode | None, now: float) -> None:
        robot, target, interval = then.robot, then.target, self.settings.retry_interval
        rests_where_it_is = target.purpose is Purpose.REST and target.point == then.start
        if code in _START_CODES or rests_where_it_is:
            robot.start_refusal.renew(message, code, now, interval)
            self.plan_is_broken()
        elif then.trip and target.purpose is Purpose.GOAL:
            then.trip.refusal.renew(message, code, now, interval)
            if then.trip.moves_left is not None:
                robot.destination = None
        else:
            self.parking.refuse(target.point)
            robot.destination = None
            if then.trip:
                then.trip.has_waiting_place = True


def _failed_before(asked: _Asked) -> bool:
    return bool(asked.trip and asked.trip.refusal.count)


def _task(asked: _Asked) -> RobotTask:
    start, point = asked.start, asked.target.point
    yaw = asked.trip.goal.yaw if asked.trip and asked.target.purpose is Purpose.GOAL else None
    return RobotTask(asked.robot.name, Pose(start.real, start.imag), Pose(point.real, point.imag, yaw))


def _warm_start(targets: Mapping[Robot, Target]) -> dict[str, Floats]:
    """What is left of the plan in force, for the robots whose targets stay."""
    kept = [
        robot
        for robot, target in targets.items()
        if not target.is_new and (target.purpose is Purpose.GOAL or target.point == robot.destination)
    ]
    schedule = earliest_schedule(
        {robot.name: (robot.stretch.end, robot.stretch.released_step) for robot in kept},
        {robot.name: robot.route for robot in kept},
    )
    return {name: np.array(path).view(float).reshape(-1, 2) for name, path in schedule.items()}
