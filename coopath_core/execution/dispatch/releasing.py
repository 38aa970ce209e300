"""Decides how much more of its route each robot may drive now."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import islice, pairwise

from coopath_core.execution.dispatch.clearance import Clearance, Neighbour, Obstruction
from coopath_core.execution.dispatch.detours import TRAVELS, detour_places
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.robots.route import Waypoint
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.space.pursuit import predict_track, predict_tracks_from_rest
from coopath_core.execution.dispatch.status import Feedback
from coopath_core.geometry.segments import EPSILON, sample_path

# A visit to the goal out of turn is made for a wait of more steps than this, from at most these metres away.
_LONG_WAIT_STEPS = 5
_LONGEST_VISIT = 1.3
# Of the lookahead: the room that a predicted track should have to spare, and how far it may be from its path.
_SPARE_SHARE = 0.1
_CUT_SHARE = 0.5
_RETRY_SECONDS = 0.2
# A robot at rest gives a resting robot in its way this long to move off, before it steers round.
_COURTESY_SECONDS = 1.0
_TURN_SECONDS = 3.0
_MOST_TURNS = 3
_MOST_DETOURS = 3
_DETOURS_TRIED = 6
_SPACING = 0.05


class Releaser:
    """Extends a stretch as far as the plan's order allows and the robot's real sweep is clear.

    So a stretch ends at a corner that it would be unsafe to cut. From rest, the robot is then steered on by
    straight legs, turning on the spot first where it would swing into something.
    """

    def __init__(
        self,
        robots: Mapping[str, Robot],
        clearance: Clearance,
        settings: DispatchSettings,
        on_broken_plan: Callable[[], None],
    ) -> None:
        self.settings = settings
        self._robots, self._clearance, self._on_broken_plan = robots, clearance, on_broken_plan

    def extend(self, robot: Robot, horizon: float, now: float) -> None:
        stretch, hold_up = robot.stretch, robot.hold_up
        wanted = horizon if stretch.is_near_end else horizon - stretch.length_left
        if wanted <= 0 or stretch.ends_at_goal or now < hold_up.next_try_at:
            return
        points = self._in_turn(robot, wanted)
        if not points:
            hold_up.obstructed_since = hold_up.turn = None
            return
        smooth = 0 if stretch.is_detour else stretch.smooth_prefix(points, robot.radius)
        if not smooth and not stretch.is_done:
            return
        obstruction = self._release(robot, points[:smooth], len(points), now) if smooth else Obstruction(None)
        if obstruction is None:
            return
        hold_up.waits_for = obstruction.robot.name if obstruction.robot else None
        hold_up.next_try_at = now + _RETRY_SECONDS
        if hold_up.obstructed_since is None or (obstruction.robot and not obstruction.robot.stretch.is_done):
            hold_up.obstructed_since = now
        has_waited = not obstruction.robot or now - hold_up.obstructed_since >= _COURTESY_SECONDS
        if stretch.is_done and (has_waited or hold_up.turn):
            self._steer(robot, points, now)

    def _in_turn(self, robot: Robot, length: float) -> list[complex]:
        """The next waypoints that wait for nobody, for about this length and up to its goal."""
        points: list[complex] = []
        last, robot.hold_up.waits_for = robot.stretch.end, None
        for waypoint in islice(robot.route, (robot.trip and robot.trip.moves_left) or None):
            if not self._is_due(robot, waypoint):
                if not points and self._visit_goal_out_of_turn(robot):
                    return self._in_turn(robot, math.inf)
                break
            if not self._clearance.floor.is_clear(last, waypoint.point, robot.radius):
                if not points:
                    robot.drop_route()
                    self._on_broken_plan()
                break
            points.append(waypoint.point)
            length, last = length - abs(waypoint.point - last), waypoint.point
            if length <= 0:
                break
        return points

    def _is_due(self, robot: Robot, waypoint: Waypoint) -> bool:
        for name, step in waypoint.waits:
            other = self._robots.get(name)
            if (
                other
                and other.stretch.reached_step < step
                and not self._is_leaving(other, step, robot, waypoint)
            ):
                robot.hold_up.waits_for = name
                return False
        return True

    def _is_leaving(self, other: Robot, step: int, robot: Robot, waypoint: Waypoint) -> bool:
        """The order is settled once the other has been released, and the plan's extra margin may be used."""
        if other.stretch.released_step < step or not other.stretch.track:
            return False
        gap = robot.radius + other.radius + self._clearance.margin + self._spare(robot)
        return all(abs(point - waypoint.point) >= gap for point in other.stretch.sweep)

    def _visit_goal_out_of_turn(self, robot: Robot) -> bool:
        """A plan ends each trip for good, so its last moves wait for all who will ever pass there.

        With new trips always coming, that could be for ever. So the robot calls at its goal now, and backs
        out again if they come before it has left.
        """
        if (
            not (robot.trip and robot.trip.moves_left)
            or abs(robot.trip.point - robot.stretch.end) > _LONGEST_VISIT
        ):
            return False
        rest = list(islice(robot.route, robot.trip.moves_left))
        path = [robot.stretch.end, *(waypoint.point for waypoint in rest)]
        length = sum(abs(end - start) for start, end in pairwise(path))
        due_in = [
            step - self._robots[name].stretch.released_step
            for waypoint in rest
            for name, step in waypoint.waits
            if name in self._robots
        ]
        if length > _LONGEST_VISIT or max(due_in, default=0) <= _LONG_WAIT_STEPS:
            return False
        if self._clearance.first_hit(path, self._clearance.neighbours(robot, path[0], length))[1]:
            return False
        step = robot.stretch.released_step
        robot.route.extendleft(Waypoint(point, step, step) for point in [*path, *path[-2:0:-1]])
        return True

    def _release(
        self, robot: Robot, points: Sequence[complex], wanted: int, now: float
    ) -> Obstruction | None:
        """Releases as many of the points as is safe. Returns what is in the way if that is none."""
        stretch, lookahead = robot.stretch, self.settings.lookahead
        old_end, old_path = stretch.end, stretch.path
        reach = max(max(abs(point - old_end) for point in points), lookahead) + _SPARE_SHARE * lookahead
        neighbours = self._clearance.neighbours(robot, old_end, reach + _CUT_SHARE * lookahead)
        count, blocker = self._clearance.first_hit([old_end, *points], neighbours)
        obstruction = Obstruction(blocker)
        while count:
            if (
                stretch.is_done
                and count < wanted
                and abs(points[count - 1] - robot.position) < self._shortfall(robot)
            ):
                break  # it would only turn to face that way
            path = [*old_path, *points[:count]]
            tracks = self._tracks(robot, path, now)
            hit = self._on_tracks(robot, tracks, old_end, path, neighbours)
            if hit is None:
                robot.release(count, tracks[0], now)
                return None
            count, obstruction = count // 2, hit
        return obstruction

    def _tracks(self, robot: Robot, path: Sequence[complex], now: float) -> list[list[complex]]:
        seen, lookahead = robot.seen, self.settings.lookahead
        if seen.is_still or robot.stretch.is_near_end:
            return predict_tracks_from_rest(seen.position, seen.headings(now), path, lookahead)
        return [predict_track(seen.position, seen.heading, path, lookahead)]

    def _on_tracks(
        self,
        robot: Robot,
        tracks: Sequence[list[complex]],
        old_end: complex,
        planned: Sequence[complex],
        neighbours: Sequence[Neighbour],
    ) -> Obstruction | None:
        """The robot drives as before until it has the old end in its sights, so the check begins there."""
        for track in filter(None, tracks):
            sweep = [robot.position, *track]
            first = next((k for k, at in enumerate(sweep) if abs(at - old_end) < self.settings.lookahead), 0)
            if hit := self._clearance.obstruction(
                robot, sweep[first:], planned, neighbours, self._spare(robot)
            ):
                return hit
        return None

    def _shortfall(self, robot: Robot) -> float:
        return self.settings.arrival_tolerance if robot.shortfall is None else robot.shortfall

    def _spare(self, robot: Robot) -> float:
        """A robot whose controller has given up here is given more."""
        return _SPARE_SHARE * self.settings.lookahead * (2 if robot.stops.count else 1)

    def _steer(self, robot: Robot, points: Sequence[complex], now: float) -> None:
        hold_up, start = robot.hold_up, robot.position
        if hold_up.turn is not None and not self._has_turned(robot, *hold_up.turn, now):
            return
        shortfall = self._shortfall(robot)
        reach = max(max(abs(point - start) for point in points), TRAVELS[-1] + shortfall)
        neighbours = self._clearance.neighbours(robot, start, reach + _CUT_SHARE * self.settings.lookahead)
        planned = points if robot.stretch.is_detour else [*robot.stretch.path, *points]
        for count in range(len(points), 0, -1):
            if self._try_leg(robot, points[count - 1], count, planned, neighbours, now):
                return
        if hold_up.detours < _MOST_DETOURS:
            places = detour_places(robot, points, shortfall, self._clearance.floor, neighbours)
            # What led to a deadlock before is not tried first again.
            for place in places[max(robot.deadlocks - 1, 0) * _DETOURS_TRIED :][:_DETOURS_TRIED]:
                if self._try_leg(robot, place, 0, planned, neighbours, now):
                    return
        hold_up.turn, hold_up.next_try_at = None, now + _COURTESY_SECONDS

    def _has_turned(self, robot: Robot, heading: float, since: float, now: float) -> bool:
        if robot.link.feedback is Feedback.FINISHED or now - since >= _TURN_SECONDS:
            return True
        return (
            now - since >= _TURN_SECONDS / 3
            and abs(robot.seen.turn_to(heading)) <= self.settings.heading_tolerance
        )

    def _try_leg(
        self,
        robot: Robot,
        end: complex,
        count: int,
        planned: Sequence[complex],
        neighbours: Sequence[Neighbour],
        now: float,
    ) -> bool:
        """Releases a straight leg if it is clear, or the turn on the spot that must come before it."""
        leg, clearance = [robot.position, end], self._clearance
        line = sample_path(leg, _SPACING)
        spare = 0.0 if robot.deadlocks or not count else self._spare(robot) / 2
        if (
            clearance.obstruction(robot, line, planned, neighbours, spare)
            or clearance.first_hit(leg, neighbours)[1]
        ):
            return False
        if clearance.floor.against_lanes(*leg):
            return False
        tracks = self._tracks(robot, leg, now)
        bearing = cmath.phase(end - robot.position)
        askew = robot.seen.turn_to(bearing)
        swings_out = abs(askew) > EPSILON and self._on_tracks(robot, tracks, leg[0], leg, neighbours)
        tolerance = self.settings.heading_tolerance
        if not swings_out or self._turns_no_further(robot, abs(askew) <= tolerance):
            robot.release_leg(end, count, tracks[0], now)
        else:
            # A controller ends its turn short, as it does a drive, so it is asked for more by what it lacks.
            beyond = math.copysign(0.8 * tolerance, askew) if abs(askew) <= tolerance else 0.0
            robot.release_turn(bearing + beyond, now)
        return True

    def _turns_no_further(self, robot: Robot, is_nearly_aligned: bool) -> bool:
        """It is as well aligned as it gets, or its poses have a fixed yaw that says nothing."""
        if is_nearly_aligned:
            return robot.hold_up.turns >= _MOST_TURNS
        return robot.hold_up.turns > 0 and not robot.seen.has_ever_turned
