"""Decides how much more of its route each robot may drive now."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import islice, pairwise

from coopath_core.execution.dispatch.clearance import Clearance, Obstruction
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.robots.route import Waypoint
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.steering import Steering

# A visit to the goal out of turn is made for a wait of more steps than this, from at most these metres away.
_LONG_WAIT_STEPS = 5
_LONGEST_VISIT = 1.3
_RETRY_SECONDS = 0.2
# A robot at rest gives a resting robot in its way this long to move off, before it steers round.
_COURTESY_SECONDS = 1.0


class Releaser:
    """Extends a stretch as far as the plan's order allows and the robot's real sweep is clear.

    So a stretch ends at a corner that it would be unsafe to cut. From rest, `Steering` then takes over.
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
        points = self._off_the_walls(robot, points)
        smooth = 0 if stretch.is_detour else stretch.smooth_prefix(points, robot.radius)
        if not smooth and not stretch.is_done:
            return
        obstruction = self._release(robot, points[:smooth], len(points), now) if smooth else Obstruction(None)
        if obstruction is None:
            return
        hold_up.waits_for = obstruction.robot.name if obstruction.robot else None
        hold_up.is_crowded |= obstruction.robot is not None
        hold_up.next_try_at = now + _RETRY_SECONDS
        if hold_up.obstructed_since is None or (obstruction.robot and not obstruction.robot.stretch.is_done):
            hold_up.obstructed_since = now
        has_waited = not obstruction.robot or now - hold_up.obstructed_since >= _COURTESY_SECONDS
        if not (stretch.is_done and (has_waited or hold_up.turn)):
            return
        if not Steering(robot, self._clearance, self.settings, now).steer(points):
            hold_up.turn, hold_up.next_try_at = None, now + _COURTESY_SECONDS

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
        gap = robot.radius + other.radius + self._clearance.margin + self._clearance.spare(robot)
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

    def _release(self, robot: Robot, points: Sequence[complex], due: int, now: float) -> Obstruction | None:
        """Releases as many of the points as is safe. Returns what is in the way if that is none."""
        stretch, clearance = robot.stretch, self._clearance
        old_end, old_path = stretch.end, stretch.path
        reach = max(max(abs(point - old_end) for point in points), clearance.lookahead) + clearance.widest_cut
        neighbours = clearance.neighbours(robot, old_end, reach)
        count, blocker = clearance.first_hit([old_end, *points], neighbours)
        obstruction = Obstruction(blocker)
        shortfall = self.settings.arrival_tolerance if robot.shortfall is None else robot.shortfall
        while count:
            if stretch.is_done and count < due and abs(points[count - 1] - robot.position) < shortfall:
                break  # it would only turn to face that way
            path = [*old_path, *points[:count]]
            tracks = clearance.tracks(robot, path, now)
            hit = clearance.on_tracks(robot, tracks, old_end, path, neighbours)
            if hit is None:
                robot.release(points[:count], tracks[0], now)
                return None
            count, obstruction = count // 2, hit
        return obstruction

    def _off_the_walls(self, robot: Robot, points: list[complex]) -> list[complex]:
        """A plan may graze a wall, as a lattice walk does, but no robot that steers can. Its end stays."""
        spare = self._clearance.spare(robot)
        if not spare or robot.hold_up.is_crowded or robot.deadlocks:
            return points
        to_last = (robot.trip and robot.trip.moves_left) or len(robot.route)
        free = min(len(points), to_last - 1)
        eased = [*self._clearance.floor.eased(points[:free], robot.radius, spare), *points[free:]]
        end = robot.stretch.end
        if eased == points or self._clearance.on_line(robot, [end, *eased], [end, *points], (), 0.0):
            return points
        return eased
