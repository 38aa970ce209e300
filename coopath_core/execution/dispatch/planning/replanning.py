"""When to ask for a plan, what to ask, and what to make of the answer."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from coopath_core.execution.dispatch.planning.parking import Parking
from coopath_core.execution.dispatch.planning.requests import (
    Asked,
    PlanRequest,
    room_to_cut_corners,
    warm_start,
)
from coopath_core.execution.dispatch.planning.targets import Purpose, Targets
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.robots.route import routes_from_plan
from coopath_core.execution.dispatch.robots.trip import Trip
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.space.floor_watch import FloorWatch
from coopath_core.execution.dispatch.status import RobotState
from coopath_core.geometry.points import as_points
from coopath_core.geometry.segments import EPSILON, sample_path
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_core.problem.errors import ErrorCode, Fault
from coopath_core.problem.plan import Status

_START_CODES = {ErrorCode.START_OFF_MAP, ErrorCode.START_IN_OBSTACLE, ErrorCode.STARTS_OVERLAP}
_GOAL_CODES = {
    ErrorCode.GOAL_OFF_MAP,
    ErrorCode.GOAL_IN_OBSTACLE,
    ErrorCode.GOAL_UNREACHABLE,
    ErrorCode.PASSAGE_TOO_NARROW,
}
# These do not depend on the margin.
_CERTAIN_CODES = {
    ErrorCode.START_OFF_MAP,
    ErrorCode.START_IN_OBSTACLE,
    ErrorCode.GOAL_OFF_MAP,
    ErrorCode.GOAL_IN_OBSTACLE,
}
# In robot radii. Discs this close together cover a stretch to within 0.2% of a gap.
_OBSTACLE_SPACING = 0.25
_SAME_PLACE = 0.001
_MOST_TIMEOUTS = 2
_HALTING_SECONDS = 2.0
# For this long after a request with the extra margin has failed, requests do without it.
_TIGHT_SECONDS = 5.0
_MOST_EFFORT = 4
_SECONDS_AFTER_OUTAGE = 0.5


class Replanner:
    """Keeps two promises.

    An impossible goal holds up nobody: if the planner does not name it, the new goals are halved until it
    stands alone. And replanning starves nobody: once `patience` plans in a row have brought a robot no nearer
    than it has been, the plan stays in force until it does. So each robot's record falls to zero.
    """

    def __init__(
        self,
        robots: Mapping[str, Robot],
        floor: FloorWatch,
        settings: DispatchSettings,
        planner_settings: PlannerSettings,
    ) -> None:
        self.settings, self.planner_settings = settings, planner_settings
        self.problem = ""
        self._robots, self._floor = robots, floor
        self._parking = Parking(floor)
        self._asked: dict[str, Asked] | None = None
        self._is_wanted = False
        self._is_urgent = self._was_urgent = self._put_some_off = self._asked_for_room = False
        self._not_before = self._no_room_until = self._all_settled_at = -math.inf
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

    def retry_refused(self) -> None:
        self._parking.forget_refusals()
        for robot in self._robots.values():
            robot.start_refusal.lapse(math.inf)
            if robot.trip:
                robot.trip.refusal.lapse(math.inf)

    def request(self, now: float) -> PlanRequest | None:
        robots = self._robots.values()
        if not any(robot.is_halting and robot.trouble is not RobotState.SILENT for robot in robots):
            self._all_settled_at = now
        elif now - self._all_settled_at < _HALTING_SECONDS:
            return None  # rather than plan round a robot that is about to be free
        if self.is_waiting or not self._is_wanted or now < self._not_before:
            return None
        movable = [robot for robot in robots if robot.can_move]
        if not self._is_urgent and self._most_new is None and any(map(self._is_starving, movable)):
            return None
        self._is_wanted = False
        if not any(robot.trip or robot.route or robot.start_refusal.count for robot in movable):
            self._is_urgent = False
            return None
        for robot in movable:
            robot.start_from_rest()
        obstacles = [
            (robot, point) for robot in robots if not robot.can_move for point in _covering_discs(robot)
        ]
        choice = Targets(movable, obstacles, self._parking, self.planner_settings.margin, self._most_new)
        targets, self._put_some_off = choice.chosen, choice.some_are_put_off
        self._was_urgent, self._is_urgent = self._is_urgent, False
        self._asked = {
            robot.name: Asked(robot, robot.stretch, robot.stretch.end, robot.trip, target)
            for robot, target in targets.items()
        }
        refusals = [robot.trip.refusal for robot, target in targets.items() if robot.trip and target.is_new]
        failures = [self._failures, *(each.count for each in refusals if each.code is None)]
        has_lanes = self._floor.traffic.has_one_way_lanes
        room = room_to_cut_corners(self.planner_settings, self.settings.lookahead, has_lanes=has_lanes)
        self._asked_for_room = (
            bool(room) and now >= self._no_room_until and not any(each.count for each in refusals)
        )
        is_mixed = any(robot.own_radius for robot, _ in obstacles)
        return PlanRequest(
            tasks=tuple(asked.task for asked in self._asked.values()),
            obstacles=tuple(
                (point.real, point.imag, robot.radius)[: 2 + is_mixed] for robot, point in obstacles
            ),
            warm_start=warm_start(targets),
            effort=min(2 ** max(failures), _MOST_EFFORT),
            overrides={
                key: value for key, value in room.items() if self._asked_for_room or key == "wall_clearance"
            },
        )

    def _is_starving(self, robot: Robot) -> bool:
        trip = robot.trip
        return bool(trip and trip.moves_left and trip.plans_without_gain >= self.settings.patience)

    def take_answer(self, plan: FleetPlan, now: float) -> bool:
        """Returns whether the plan is now in force."""
        if self._asked is None:
            return False
        if not plan.has_paths or plan.dependencies is None:
            self.take_failure(
                plan.reason, plan.faults, now, searched=True, timed_out=plan.status is Status.TIMEOUT
            )
        elif plan.dependencies.rotations:
            self.take_failure(plan.dependencies.warnings(plan.names)[0], (), now, searched=True)
        elif mismatch := _mismatch(plan, self._asked):
            self.take_failure(mismatch, (), now, searched=False)
        else:
            asked, self._asked = self._asked, None
            self._adopt(plan, asked, now)
            self.problem, self._failures, self._most_new = "", 0, None
            self._not_before = now + (0.0 if self._put_some_off else self.settings.replan_interval)
            self._is_wanted |= self._put_some_off
            return True
        return False

    def _adopt(self, plan: FleetPlan, asked: Mapping[str, Asked], now: float) -> None:
        assert plan.dependencies is not None
        places = as_points(plan.poses)
        for robot in self._robots.values():
            robot.stretch.start_new_plan()
            if robot.name not in asked:
                robot.drop_route()
        for name, route in zip(plan.names, routes_from_plan(plan.names, places, plan.dependencies)):
            then = asked[name]
            robot, purpose = then.robot, then.target.purpose
            if robot.stretch is not then.stretch or abs(robot.stretch.end - then.start) > EPSILON:
                robot.drop_route()
                self.plan_is_broken()
                continue
            same_trip = robot.trip is then.trip
            robot.take_route(route, now, to_goal=same_trip and purpose is Purpose.GOAL)
            if same_trip and robot.trip and purpose is not Purpose.REST:
                robot.trip.has_waiting_place = purpose is Purpose.WAIT_NEAR_GOAL
            elif not same_trip and purpose is not Purpose.REST and then.target.point != then.start:
                robot.destination = None  # the goal was withdrawn while the plan was made

    def take_failure(
        self, reason: str, faults: Sequence[Fault], now: float, *, searched: bool, timed_out: bool = False
    ) -> None:
        """`searched` is False if the failure says nothing about whether the goals are possible."""
        if self._asked is None:
            return
        asked, self._asked = self._asked, None
        self._is_wanted = True
        self._is_urgent |= self._was_urgent
        is_about_robots = searched or any(fault.robot in asked for fault in faults)
        if self._asked_for_room and is_about_robots and not any(f.code in _CERTAIN_CODES for f in faults):
            # The floor may be too tight for the extra margin, which is no robot's fault.
            self._no_room_until = now + _TIGHT_SECONDS
            return
        named = [f for f in faults if f.robot in asked and f.code in _START_CODES | _GOAL_CODES]
        for fault in named:
            then = asked[str(fault.robot)]
            self._refuse(then, fault.message, fault.code, now)
            if fault.code in _GOAL_CODES and then.target.makes_room_for is not None:
                # Other places may fail alike, and trying them all at once would hold up the fleet.
                message = f"{fault.robot} cannot make room: {fault.message}"
                self._refuse(asked[then.target.makes_room_for], message, fault.code, now)
        if named:
            self._no_room_until = -math.inf
            return
        self.problem = reason
        if is_about_robots:
            for then in asked.values():
                if then.trip and then.target.is_new:
                    then.trip.is_only_slow = timed_out and not self._is_last_word(then.trip)
            self._narrow_down(list(asked.values()), reason, faults[0].code if faults else None, now)
        else:
            self._not_before = now + max(self.settings.replan_interval, _SECONDS_AFTER_OUTAGE)

    def _is_last_word(self, trip: Trip) -> bool:
        """The anytime solver finds a first plan quickly, so its failing again and again says something."""
        return self.planner_settings.solver == "anytime" and trip.refusal.count >= _MOST_TIMEOUTS

    def _narrow_down(self, asked: list[Asked], reason: str, code: ErrorCode | None, now: float) -> None:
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
                    self._parking.refuse(then.target.point)
            self._most_new = None
        else:
            self._most_new = None
            self._not_before = now + self.settings.retry_interval

    def _refuse(self, then: Asked, message: str, code: ErrorCode | None, now: float) -> None:
        robot, target, interval = then.robot, then.target, self.settings.retry_interval
        rests_where_it_is = target.purpose is Purpose.REST and target.point == then.start
        if code in _START_CODES or rests_where_it_is:
            robot.start_refusal.renew(message, code, now, interval)
            self.plan_is_broken()
        elif then.trip and target.purpose is Purpose.GOAL:
            then.trip.refusal.renew(message, code, now, interval)
            then.trip.is_only_slow &= code is None
            if then.trip.moves_left is not None:
                robot.destination = None
        else:
            self._parking.refuse(target.point)
            robot.destination = None
            if then.trip:
                then.trip.has_waiting_place = True


def _covering_discs(robot: Robot) -> list[complex]:
    if not robot.seen.has_pose:
        return []
    points = (point for line in robot.space for point in sample_path(line, _OBSTACLE_SPACING * robot.radius))
    return list(dict.fromkeys(points))


def _failed_before(asked: Asked) -> bool:
    return bool(asked.trip and asked.trip.refusal.count)


def _mismatch(plan: FleetPlan, asked: Mapping[str, Asked]) -> str:
    """Why a plan cannot be the answer to this request, as with a late answer to an earlier one."""
    assert plan.dependencies is not None
    if sorted(plan.names) != sorted(asked):
        return "the plan is for other robots than were asked for"
    poses, waits = plan.poses, plan.dependencies
    is_whole = poses.ndim == 3 and len(poses) == len(asked) and poses.shape[1] > 0 and poses.shape[2] >= 2
    indices = np.append(waits.robot, waits.after_robot)
    if not (
        is_whole and np.isfinite(poses[..., :2]).all() and ((indices >= 0) & (indices < len(asked))).all()
    ):
        return "the plan's poses or dependencies are malformed"
    for name, start in zip(plan.names, as_points(poses[:, 0])):
        if abs(start - asked[name].start) > _SAME_PLACE:
            return f"the plan is out of date: it does not start where {name} was asked to"
    return ""
