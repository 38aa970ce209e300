"""What the dispatcher knows about one robot: its goal, its part of the plan, and whether it is sound."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

from coopath_core.execution.dispatch.route import Move, stop_at_goal
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.status import RobotState, RobotStatus
from coopath_core.execution.dispatch.stretch import Stretch
from coopath_core.floor import Pose
from coopath_core.problem.errors import ErrorCode

# Controllers stop short of their last pose. One that has been near it for this many seconds is there.
_SETTLE_TIME = 1.0
# Metres. Less movement than this is taken for noise in the poses.
_PROGRESS = 0.05
_EXACT = 0.001
_LONGEST_BACK_OFF = 16


@dataclass
class Refusal:
    """Why the planner would not take a robot's start or goal, and when to ask again."""

    message: str = ""
    code: ErrorCode | None = None
    retry_at: float | None = None
    count: int = 0

    @property
    def is_in_force(self) -> bool:
        return self.retry_at is not None

    def renew(self, message: str, code: ErrorCode | None, now: float, interval: float) -> None:
        self.message, self.code = message, code
        self.retry_at = now + interval * min(2**self.count, _LONGEST_BACK_OFF)
        self.count = min(self.count + 1, _LONGEST_BACK_OFF)

    def lapse(self, now: float) -> bool:
        """Returns whether it is time to ask again."""
        if self.retry_at is None or now < self.retry_at:
            return False
        self.retry_at = None
        return True


@dataclass(eq=False)
class Trip:
    """A goal that has not been reached yet."""

    goal: Pose
    refusal: Refusal = field(default_factory=Refusal)
    # The unreleased moves up to the goal, or None if the plan in force does not lead there.
    moves_left: int | None = None
    fewest_moves_left: float = math.inf
    plans_without_gain: int = 0
    queued_behind: str | None = None
    has_waiting_place: bool = False

    @property
    def point(self) -> complex:
        return complex(self.goal.x, self.goal.y)

    def set_moves_left(self, moves: int) -> None:
        self.moves_left = moves
        if moves < self.fewest_moves_left or not moves:
            self.fewest_moves_left, self.plans_without_gain = moves, 0


class Robot:
    def __init__(self, name: str) -> None:
        self.name = name
        self.stretch = Stretch(0j)
        self.has_news = False
        self.route: deque[Move] = deque()
        # Where the plan in force takes the robot, if that is known to be possible still.
        self.destination: complex | None = None
        self.waits_for: str | None = None
        self.hemmed_in_since: float | None = None

        self.goal: Pose | None = None
        self.trip: Trip | None = None
        self.goals_reached = 0
        self.arrived_at = -math.inf
        self._arrival_note = ""

        self.trouble: RobotState | None = RobotState.NO_POSE
        self.start_refusal = Refusal()
        self.position = 0j
        # No part of `space` is further than this from `position`.
        self.reach = 0.0
        self._heading: float | None = None
        self._heard_at = -math.inf
        self._space_when_last_heard: list[complex] = []
        self._near_end_since: float | None = None
        self._strayed_at = -math.inf
        self._progress_at = 0.0
        self._progress_position = 0j

    @property
    def has_pose(self) -> bool:
        return self._heard_at > -math.inf

    @property
    def can_move(self) -> bool:
        return self.trouble is None and not self.start_refusal.is_in_force

    @property
    def space(self) -> list[complex]:
        """A silent robot may not have heard that its stretch was cut."""
        return self._space_when_last_heard if self.trouble is RobotState.SILENT else self.stretch.space

    def observe(self, pose: Pose, now: float, settings: DispatchSettings) -> bool:
        """Follow the robot along its stretch. Returns False if it turned up somewhere else."""
        known = self.has_pose
        self.position, self._heading, self._heard_at = complex(pose.x, pose.y), pose.yaw, now
        off_path = self.stretch.track(self.position)
        if not known or off_path > settings.path_tolerance:
            self._strayed_at = now if known else -math.inf
            self.start_afresh()
            return False
        length_left = self.stretch.length_left
        self.reach = off_path + length_left
        if abs(self.position - self._progress_position) > _PROGRESS:
            self._progress_position, self._progress_at = self.position, now
        if self.stretch.is_done or length_left > settings.arrival_tolerance:
            self._near_end_since = None
        elif self._near_end_since is None:
            self._near_end_since = now
        return True

    def start_afresh(self) -> None:
        """Forget all that was planned: the robot is where it is."""
        self.has_news = self.has_news or bool(self.stretch.poses())
        self.stretch = Stretch(self.position)
        self.start_refusal = Refusal()
        self.drop_route()

    def drop_route(self) -> None:
        self.route.clear()
        self.destination = None
        if self.trip and not self.stretch.ends_at_goal:
            self.trip.moves_left = None

    def cut_stretch(self, moves_kept: int) -> None:
        self.stretch.cut(moves_kept)
        self.has_news = True
        self.drop_route()

    def set_goal(self, goal: Pose | None) -> None:
        self.goal, self.trip = goal, Trip(goal) if goal else None
        self.stretch.ends_at_goal, self.stretch.final_heading = False, None

    def take_route(self, route: deque[Move], *, to_goal: bool) -> None:
        self.route = route
        self.destination = route[-1].point if route else self.stretch.end
        self.start_refusal = Refusal()
        if not self.trip or self.stretch.ends_at_goal:
            return
        if to_goal:
            self.trip.refusal = Refusal()
            self.trip.plans_without_gain += 1
            self._count_down(self.trip, stop_at_goal(self.stretch.end, route))
        else:
            self.trip.moves_left = None

    def release_next_move(self) -> None:
        move = self.route.popleft()
        self.reach += abs(move.point - self.stretch.end)
        self.stretch.extend(move.point, move.completes)
        self.has_news, self._near_end_since = True, None
        if self.trip and self.trip.moves_left:
            self._count_down(self.trip, self.trip.moves_left - 1)

    def _count_down(self, trip: Trip, moves_left: int) -> None:
        trip.set_moves_left(moves_left)
        if not moves_left:
            self.stretch.ends_at_goal, self.stretch.final_heading = True, trip.goal.yaw
            self.has_news = True

    def check_arrival(self, now: float, settings: DispatchSettings) -> bool:
        """Returns True once for each goal."""
        stretch = self.stretch
        if self._near_end_since is not None and now - self._near_end_since >= _SETTLE_TIME:
            stretch.finish()
            self._near_end_since = None
        if not (self.trip and stretch.ends_at_goal and stretch.is_done):
            return False
        if stretch.final_heading is not None and self._heading is not None:
            turn_left = math.remainder(stretch.final_heading - self._heading, math.tau)
            if abs(turn_left) > settings.heading_tolerance:
                return False
        moved = abs(stretch.end - self.trip.point)
        self._arrival_note = f"the planner moved the goal by {moved:.2f} m" if moved > _EXACT else ""
        self.trip, self.arrived_at = None, now
        self.goals_reached += 1
        stretch.ends_at_goal, stretch.final_heading = False, None
        return True

    def check_health(self, now: float, settings: DispatchSettings) -> None:
        if not self.has_pose:
            return
        if self.stretch.is_done and not self.stretch.ends_at_goal:
            self._progress_at = now
        if 0 < settings.silence_timeout < now - self._heard_at:
            if self.trouble is not RobotState.SILENT:
                self._space_when_last_heard = self.stretch.space
            self.trouble = RobotState.SILENT
        elif now - self._strayed_at < _SETTLE_TIME:
            self.trouble = RobotState.STRAYED
        elif now - self._progress_at > settings.stop_timeout:
            self.trouble = RobotState.STOPPED
        else:
            self.trouble = None

    def status(self) -> RobotStatus:
        state, message, code = self._describe()
        return RobotStatus(self.name, state, self.goal, self.goals_reached, message, code)

    def _describe(self) -> tuple[RobotState, str, ErrorCode | None]:
        trip = self.trip
        if self.trouble is not None:
            return self.trouble, _TROUBLES[self.trouble], None
        if self.start_refusal.count:
            return RobotState.BLOCKED, self.start_refusal.message, self.start_refusal.code
        if trip is None:
            return (
                (RobotState.ARRIVED, self._arrival_note, None) if self.goal else (RobotState.IDLE, "", None)
            )
        if trip.moves_left is not None and (self.stretch.ends_at_goal or not self.stretch.is_done):
            return RobotState.DRIVING, "", None
        if trip.queued_behind is not None:
            return RobotState.QUEUED, f"{trip.queued_behind} has the goal's place first", None
        if trip.refusal.count:
            return RobotState.BLOCKED, trip.refusal.message, trip.refusal.code
        if trip.moves_left is None:
            return RobotState.PLANNING, "", None
        return RobotState.WAITING, f"for {self.waits_for}" if self.waits_for else "", None


_TROUBLES = {
    RobotState.NO_POSE: "no pose has come yet",
    RobotState.STOPPED: "makes no progress; it keeps its stretch and is planned around",
    RobotState.SILENT: "sends no poses; it keeps its stretch and is planned around",
    RobotState.STRAYED: "has left its stretch; it is planned again once it stands still",
}
