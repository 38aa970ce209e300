"""One robot: its goal, its part of the plan, its stretch, and the changes that keep them in step."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from coopath_core.execution.dispatch.robots.link import Link
from coopath_core.execution.dispatch.robots.progress import Progress
from coopath_core.execution.dispatch.robots.route import Waypoint, stop_at_goal
from coopath_core.execution.dispatch.robots.stretch import Stretch
from coopath_core.execution.dispatch.robots.tracker import PoseTracker
from coopath_core.execution.dispatch.robots.trip import BackOff, Trip
from coopath_core.execution.dispatch.status import Feedback, RobotState
from coopath_core.floor import Pose

# Metres. A robot that rests this near the end of its stretch has nothing left to drive.
_NOTHING_LEFT = 0.01


@dataclass
class HoldUp:
    """Why a robot's stretch does not grow, and what has been tried about it."""

    # The robot that it waits for, by the plan's order or because that one is in the way.
    waits_for: str | None = None
    # Since when a wall or a robot has been in the way, and whether a robot has.
    obstructed_since: float | None = None
    is_crowded: bool = False
    # Since when it has been at rest with a route to drive.
    resting_since: float | None = None
    next_try_at: float = -math.inf
    # The heading that it was told to turn to on the spot, and when.
    turn: tuple[float, float] | None = None
    turns: int = 0
    detours: int = 0


@dataclass(eq=False)
class Robot:
    name: str
    # As given, where 0 stands for the planner's setting, and as they apply.
    own_radius: float = 0.0
    own_max_speed: float = 0.0
    radius: float = 0.0
    max_speed: float = 0.0

    seen: PoseTracker = field(default_factory=PoseTracker)
    link: Link = field(default_factory=Link)
    stretch: Stretch = field(default_factory=lambda: Stretch(0j))
    progress: Progress = field(default_factory=Progress)
    hold_up: HoldUp = field(default_factory=HoldUp)
    # How far short of its last stretch's end it came to rest.
    shortfall: float | None = None

    route: deque[Waypoint] = field(default_factory=deque)
    # Where the plan in force takes the robot, if that is known to be possible still.
    destination: complex | None = None
    goal: Pose | None = None
    trip: Trip | None = None
    goals_reached: int = 0
    arrived_at: float = -math.inf
    note: str = ""

    # Its stretch was taken back, and it is not yet known to have heard that and to stand still.
    is_halting: bool = False
    trouble: RobotState | None = RobotState.NO_POSE
    start_refusal: BackOff = field(default_factory=BackOff)
    stops: BackOff = field(default_factory=BackOff)
    deadlocks: int = 0
    # Where it last stopped or was in a deadlock. Both are forgotten once it is well away from there.
    setback_at: complex = 0j

    @property
    def position(self) -> complex:
        return self.seen.position

    @property
    def can_move(self) -> bool:
        return not (
            self.is_halting
            or self.trouble is not None
            or self.start_refusal.is_in_force
            or self.stops.is_in_force
        )

    @property
    def space(self) -> list[list[complex]]:
        """The lines along which the robot may be found."""
        return [self.stretch.sweep, *self.link.withdrawn]

    @property
    def reach(self) -> float:
        """No part of `space` is further than this from the robot."""
        if not self.link.withdrawn:
            return self.stretch.reach
        return max(abs(point - self.position) for line in self.space for point in line)

    @property
    def is_unturned_on_goal(self) -> bool:
        return self.stretch.is_done and self.stretch.ends_at_goal

    def orders(self) -> tuple[Pose, ...]:
        """What the robot is to be sent."""
        if self.hold_up.turn is not None:
            return (Pose(self.position.real, self.position.imag, self.hold_up.turn[0]),)
        return self.stretch.poses()

    def set_goal(self, goal: Pose | None) -> None:
        self.goal, self.trip, self.note = goal, Trip(goal) if goal else None, ""
        self.stretch.ends_at_goal, self.stretch.final_heading = False, None

    def take_route(self, route: deque[Waypoint], now: float, *, to_goal: bool) -> None:
        self.route = route
        self.destination = route[-1].point if route else self.stretch.end
        self.start_refusal = BackOff()
        self.hold_up.waits_for = None
        if not route:
            self.hold_up = HoldUp()
        if not self.trip or self.stretch.ends_at_goal:
            return
        if to_goal:
            self.trip.refusal = BackOff()
            self.trip.plans_without_gain += 1
            self._count_down(self.trip, stop_at_goal(self.stretch.end, route))
            if self.is_unturned_on_goal:
                self.progress.restart(now)
        else:
            self.trip.moves_left = None

    def drop_route(self) -> None:
        self.route.clear()
        self.destination = self.hold_up.waits_for = self.hold_up.turn = None
        if self.trip and not self.stretch.ends_at_goal:
            self.trip.moves_left = None

    def release(self, points: Sequence[complex], track: list[complex], now: float) -> None:
        """Extend the stretch by the next waypoints, which are to be driven at these points."""
        for point in points:
            self._extend(point, self.route.popleft().completes, now)
        self.hold_up = HoldUp()
        self._announce(len(points), track, now)

    def release_leg(self, point: complex, count: int, track: list[complex], now: float) -> None:
        """From rest, drive straight to `point`: the last of the next `count` waypoints, or a detour."""
        steps = [self.stretch.released_step, *(self.route.popleft().completes for _ in range(count))]
        self._replace_stretch(steps[0])
        self._extend(point, steps[-1], now)
        self.stretch.is_detour = not count
        self.hold_up = HoldUp(detours=0 if count else self.hold_up.detours + 1)
        self._announce(count, track, now)

    def release_turn(self, heading: float, now: float) -> None:
        if self.hold_up.turn is None:
            self.progress.restart(now)
        self.hold_up.turn = heading, now
        self.hold_up.turns += 1
        self.link.announce()

    def cut_stretch(self, moves_kept: int) -> None:
        if not moves_kept:
            self.withdraw()
            return
        self.link.announce(withdrawn=self.stretch.sweep)
        self.stretch.cut(moves_kept)
        self.drop_route()

    def withdraw(self) -> None:
        """Tell the robot to stop, and forget all that was planned: it is where it is."""
        self.is_halting |= not self.stretch.is_done
        self._replace_stretch(self.stretch.reached_step)
        self.hold_up = HoldUp()
        self.drop_route()

    def start_from_rest(self) -> None:
        """A robot with a new trip and nothing left to drive is planned from where it really stands."""
        is_free = self.stretch.is_done and not self.route and not self.stretch.ends_at_goal
        if self.trip and is_free and abs(self.position - self.stretch.end) > _NOTHING_LEFT:
            self.withdraw()

    def _replace_stretch(self, step: int) -> None:
        old = self.stretch
        has_finished = self.link.feedback is Feedback.FINISHED or old.length_left < _NOTHING_LEFT
        if self.link.holds_path:
            self.link.announce(withdrawn=None if old.is_done and has_finished else old.sweep)
        self.stretch = Stretch(self.position, step)

    def _extend(self, point: complex, step: int, now: float) -> None:
        if self.stretch.is_done:
            self.progress.restart(now)
        self.stretch.extend(point, step)

    def _announce(self, count: int, track: list[complex], now: float) -> None:
        self.stretch.track = track
        self.progress.note_release(self.stretch, now)
        self.link.announce()
        if self.trip and self.trip.moves_left:
            self._count_down(self.trip, self.trip.moves_left - count)

    def _count_down(self, trip: Trip, moves_left: int) -> None:
        trip.set_moves_left(moves_left)
        if not moves_left:
            self.stretch.ends_at_goal, self.stretch.final_heading = True, trip.goal.yaw
            self.hold_up = HoldUp()
            self.link.announce()
