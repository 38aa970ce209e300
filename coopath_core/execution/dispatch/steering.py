"""Gets a robot on its way from rest, where it cannot safely drive its route as planned."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from coopath_core.execution.dispatch.clearance import Clearance, Neighbour
from coopath_core.execution.dispatch.detours import LONGEST_TRAVEL, detour_places
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.status import Feedback
from coopath_core.geometry.segments import EPSILON

# A turn on the spot is given at least and at most this many seconds, unless the robot reports its end.
_TURN_SECONDS = 1.0, 3.0
# Of the heading tolerance: how far beyond a heading a robot is sent that has ended its turn short of it.
_OVERTURN_SHARE = 0.8
_MOST_TURNS = 3
_MOST_DETOURS = 3
_DETOURS_TRIED = 6


class Steering:
    """A straight leg has no corner to cut, and a robot that faces along it does not swing out.

    So it is sent straight to the furthest waypoint that it can see, or first to a place that sees one.
    """

    def __init__(self, robot: Robot, clearance: Clearance, settings: DispatchSettings, now: float) -> None:
        self._robot, self._clearance, self._settings, self._now = robot, clearance, settings, now

    def steer(self, points: Sequence[complex]) -> bool:
        """`points` are the waypoints that are due. Returns False if there is no way on."""
        robot, hold_up, start = self._robot, self._robot.hold_up, self._robot.position
        if hold_up.turn is not None and not self._has_turned(*hold_up.turn):
            return True
        shortfall = self._settings.arrival_tolerance if robot.shortfall is None else robot.shortfall
        reach = max(max(abs(point - start) for point in points), LONGEST_TRAVEL + shortfall)
        neighbours = self._clearance.neighbours(robot, start, reach + self._clearance.widest_cut)
        planned = points if robot.stretch.is_detour else [*robot.stretch.path, *points]
        if any(
            self._try_leg(points[count - 1], count, planned, neighbours)
            for count in range(len(points), 0, -1)
        ):
            return True
        if hold_up.detours >= _MOST_DETOURS:
            return False
        places = detour_places(robot, points, shortfall, self._clearance.floor, neighbours)
        # What led to a deadlock before is not tried again.
        places = places[max(robot.deadlocks - 1, 0) * _DETOURS_TRIED :][:_DETOURS_TRIED]
        return any(self._try_leg(place, 0, planned, neighbours) for place in places)

    def _has_turned(self, heading: float, since: float) -> bool:
        robot, (least, most) = self._robot, _TURN_SECONDS
        if robot.link.feedback is Feedback.FINISHED or self._now - since >= most:
            return True
        return (
            self._now - since >= least
            and abs(robot.seen.turn_to(heading)) <= self._settings.heading_tolerance
        )

    def _try_leg(
        self, end: complex, count: int, planned: Sequence[complex], neighbours: Sequence[Neighbour]
    ) -> bool:
        """Releases a leg past `count` waypoints if it is clear, or the turn that must come before it."""
        robot, clearance = self._robot, self._clearance
        leg = [robot.position, end]
        spare = 0.0 if robot.deadlocks or not count else clearance.spare(robot) / 2
        if (
            clearance.on_line(robot, leg, planned, neighbours, spare)
            or clearance.first_hit(leg, neighbours)[1]
        ):
            return False
        tracks = clearance.tracks(robot, leg, self._now)
        bearing = cmath.phase(end - robot.position)
        askew = robot.seen.turn_to(bearing)
        is_nearly_aligned = abs(askew) <= self._settings.heading_tolerance
        swings_out = abs(askew) > EPSILON and clearance.on_tracks(robot, tracks, leg[0], leg, neighbours)
        if not swings_out or self._turns_no_further(is_nearly_aligned):
            robot.release_leg(end, count, tracks[0], self._now)
        else:
            beyond = math.copysign(_OVERTURN_SHARE * self._settings.heading_tolerance, askew)
            robot.release_turn(bearing + beyond * is_nearly_aligned, self._now)
        return True

    def _turns_no_further(self, is_nearly_aligned: bool) -> bool:
        """It is as well aligned as it gets, or its poses have a fixed yaw that says nothing."""
        turns = self._robot.hold_up.turns
        return (
            turns >= _MOST_TURNS if is_nearly_aligned else turns > 0 and not self._robot.seen.has_ever_turned
        )
