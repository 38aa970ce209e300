"""Follows each robot along its stretch, and acts when it does not do as it was told."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import islice, pairwise

import numpy as np

from coopath_core.execution.dispatch.clearance import Clearance
from coopath_core.execution.dispatch.deadlocks import find_deadlock
from coopath_core.execution.dispatch.planning.replanning import Replanner
from coopath_core.execution.dispatch.robots.progress import faces
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.robots.stretch import Stretch
from coopath_core.execution.dispatch.robots.trip import BackOff
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.space.pursuit import predict_track
from coopath_core.execution.dispatch.status import Feedback, RobotState
from coopath_core.floor import Pose
from coopath_core.geometry.segments import EPSILON, nearest_on_path, point_gaps

_EXACT = 0.001
# Metres from the place of a stop or a deadlock at which it is forgotten.
_AWAY_FROM_STOP = 0.3
_AWAY_FROM_DEADLOCK = 1.5
_MOST_DEADLOCKS = 5
# A robot that has stopped before holds the others up for no longer than this when it is tried again.
_RETRY_SECONDS = 4.0
# How many places of its predicted track a drifting robot needs to stop in.
_BRAKING_PLACES = 3


class Supervisor:
    """Every mishap has one remedy: withdraw the stretch, and plan the robot from where it stands."""

    def __init__(self, robots: Mapping[str, Robot], clearance: Clearance, replanner: Replanner) -> None:
        self._robots, self._clearance, self._replanner = robots, clearance, replanner

    @property
    def _settings(self) -> DispatchSettings:
        return self._replanner.settings

    def halt(self, robot: Robot) -> None:
        if robot.route or not robot.stretch.is_done or robot.stretch.ends_at_goal:
            self._replanner.plan_is_broken()
        robot.withdraw()

    def take_pose(self, robot: Robot, pose: Pose, measured_at: float) -> None:
        is_first = not robot.seen.has_pose
        robot.seen.observe(pose, measured_at)
        robot.link.hear_pose(measured_at)
        drift = math.inf
        if is_first or robot.is_halting:
            robot.stretch = Stretch(robot.position, robot.stretch.reached_step)
            if is_first:
                self._replanner.plan_is_broken()
        else:
            drift = robot.stretch.follow(robot.position)
            robot.progress.note_pose(robot.stretch, measured_at)
            if drift > self._settings.path_tolerance:
                self.halt(robot)
                self._replanner.plan_is_broken()
                robot.is_halting, robot.trouble, robot.start_refusal = True, RobotState.STRAYED, BackOff()
                robot.seen.is_still = False
        if drift > self._clearance.margin / 2 + EPSILON:
            self.make_room_for(robot)

    def take_report(self, robot: Robot, serial: int, feedback: Feedback, now: float, reason: str) -> None:
        stretch = robot.stretch
        if (
            not robot.link.hear_report(serial, feedback, now)
            or feedback is Feedback.HEARD
            or not robot.link.holds_path
        ):
            return
        short = abs(robot.position - stretch.end)
        if feedback is Feedback.FAILED:
            self._stop(robot, reason or "its controller gave up", now, at_once=not robot.stops.count)
        elif short > self._settings.arrival_tolerance + self._settings.path_tolerance:
            self._stop(robot, f"its controller finished {short:.2f} m from the end of the stretch", now)
        elif not stretch.is_done:
            stretch.finish()
            robot.shortfall = min(short, self._settings.arrival_tolerance)

    def check(self, robot: Robot, now: float) -> None:
        if not robot.seen.has_pose:
            return
        could_move = robot.can_move
        if 0 < self._settings.silence_timeout < now - robot.seen.seen_at:
            if robot.trouble is not RobotState.SILENT:
                self.halt(robot)
                robot.is_halting, robot.trouble, robot.seen.is_still = True, RobotState.SILENT, False
        elif robot.is_halting:
            self._check_halt(robot, now)
        else:
            robot.trouble = None
            self._check_progress(robot, now)
        if robot.start_refusal.lapse(now) | bool(robot.trip and robot.trip.refusal.lapse(now)):
            self._replanner.want_plan()
        robot.stops.lapse(now)
        if could_move and not robot.can_move:
            self._replanner.plan_is_broken()
        elif robot.can_move and not could_move:
            self._replanner.plan_is_broken()
            self._replanner.retry_refused()

    def check_way(self, robot: Robot) -> None:
        """After a change of the floor: cut the stretch before whatever is now in the way of its sweep."""
        path, is_clear = robot.stretch.path, self._clearance.floor.is_clear
        moves = pairwise([*path, *(waypoint.point for waypoint in robot.route)])
        hits = islice((k for k, move in enumerate(moves) if not is_clear(*move, robot.radius)), 1)
        track = () if robot.stretch.is_done else pairwise(robot.stretch.track)
        grazes = (
            start
            for start, end in track
            if not self._clearance.floor.avoids_new_obstacles(start, end, robot.radius)
        )
        first = min([*hits, *(nearest_on_path(place, path)[0] for place in islice(grazes, 1))], default=None)
        if first is not None:
            self._replanner.plan_is_broken()
            if first < len(path) - 1:
                robot.cut_stretch(first)

    def break_deadlock(self, now: float) -> None:
        """A plan from where the robots really stand knows of what is in their way."""
        for robot in find_deadlock(self._robots, now):
            if not robot.can_move:
                continue
            robot.deadlocks, robot.setback_at = robot.deadlocks + bool(robot.route), robot.position
            if robot.deadlocks > _MOST_DEADLOCKS and robot.trip:
                message = "the way on is too tight for a robot that cuts corners and stops short"
                robot.trip.refusal.renew(message, None, now, self._settings.retry_interval)
                robot.trip.is_only_slow = False
            robot.deadlocks %= _MOST_DEADLOCKS + 1
            home = robot.destination if robot.route and robot.deadlocks and not robot.trip else None
            robot.withdraw()
            robot.destination = home
            self._replanner.plan_is_broken()

    def _check_halt(self, robot: Robot, now: float) -> None:
        """A source that is quiet at rest never shows that a robot has heard, so its old sweep is kept."""
        is_quiet = not self._settings.silence_timeout and robot.seen.is_quiet(now)
        if is_quiet or (robot.seen.is_still and not robot.link.withdrawn):
            robot.is_halting, robot.trouble = False, None

    def _check_progress(self, robot: Robot, now: float) -> None:
        stretch, settings = robot.stretch, self._settings
        if not stretch.is_done:
            robot.progress.judge(stretch, robot.seen, now, settings)
            if stretch.is_done:
                robot.shortfall = abs(robot.position - stretch.end)
        if robot.stops.count or robot.deadlocks:
            away = abs(robot.position - robot.setback_at)
            robot.stops = BackOff() if away > _AWAY_FROM_STOP else robot.stops
            robot.deadlocks *= away <= _AWAY_FROM_DEADLOCK
        has_reported_end = robot.link.feedback is Feedback.FINISHED
        if robot.is_unturned_on_goal and (
            has_reported_end or faces(stretch.final_heading, robot.seen, now, settings)
        ):
            self._arrive(robot, now)
        timeout = min(settings.stop_timeout, _RETRY_SECONDS) if robot.stops.count else settings.stop_timeout
        is_overdue = now - robot.progress.gained_at > timeout
        if not stretch.is_done or stretch.ends_at_goal or robot.hold_up.turn:
            if is_overdue:
                self._stop(robot, "makes no progress", now)
        elif (
            (is_overdue or has_reported_end)
            and robot.link.holds_path
            and not (robot.route or self._replanner.is_waiting)
        ):
            robot.withdraw()  # so that it finds no path when it is switched on somewhere else
        if not settings.silence_timeout and robot.link.withdrawn and robot.seen.is_quiet(now):
            # No pose will come. If it has heard, or is by the end of a stretch, it cannot drive on unseen.
            has_heard = robot.link.acknowledged_at <= now
            near = math.inf if has_heard else settings.arrival_tolerance + settings.path_tolerance
            robot.link.withdrawn[:] = [s for s in robot.link.withdrawn if abs(s[0] - robot.position) > near]

    def _arrive(self, robot: Robot, now: float) -> None:
        stretch = robot.stretch
        moved = abs(stretch.end - robot.trip.point) if robot.trip else 0.0
        robot.note = f"the planner moved the goal by {moved:.2f} m" if moved > _EXACT else ""
        robot.trip, robot.arrived_at, robot.stops, robot.deadlocks = None, now, BackOff(), 0
        robot.goals_reached += 1
        stretch.ends_at_goal, stretch.final_heading = False, None
        if any(other.trip and other.trip.queued_behind is not None for other in self._robots.values()):
            self._replanner.want_plan()

    def _stop(self, robot: Robot, reason: str, now: float, *, at_once: bool = False) -> None:
        """The others plan round the robot for a while, and then it is tried again."""
        robot.stops.renew(reason, None, now, 0.0 if at_once else self._settings.retry_interval)
        robot.setback_at = robot.position
        self.halt(robot)

    def make_room_for(self, robot: Robot) -> None:
        """The robot is outside what is reserved for it. Cut the stretches that would touch it there."""
        is_driving = not robot.stretch.is_done
        places = [robot.position]
        if is_driving:
            track = predict_track(
                robot.position, robot.seen.heading, robot.stretch.path, self._settings.lookahead
            )
            places += track[:_BRAKING_PLACES]
        points = np.array(places)
        for other, *_ in self._clearance.neighbours(robot, places[0], abs(places[-1] - places[0])):
            contact = robot.radius + other.radius
            apart = np.abs(points - other.position)
            if is_driving and apart.min() < min(contact, apart[0]):
                self.halt(robot)
            if other.stretch.is_done:
                continue
            sweep = np.array(other.stretch.sweep)
            gaps = point_gaps(points[:, None], sweep[:-1], sweep[1:]).min(axis=0)
            hits = sweep[:-1][gaps < min(contact, apart.min() - _EXACT)]
            if len(hits):
                path = other.stretch.path
                other.cut_stretch(max(min(nearest_on_path(hit, path)[0] for hit in hits.tolist()) - 1, 0))
                self._replanner.plan_is_broken()
