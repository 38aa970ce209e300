"""When a robot's controller gets a path or a stop, and what the dispatcher is told. Needs no ROS."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from coopath_core.geometry.segments import point_gaps
from coopath_core.problem.settings import check_settings, setting

# Metres. A robot that has come this far has got on, and is not merely seen to jitter.
_HEADWAY = 0.1


@dataclass(frozen=True, kw_only=True)
class DriverSettings:
    dispatcher_timeout: float = setting(
        1.5, "Seconds without a word from the dispatcher before the robot is stopped", range=(0.3, 86400.0)
    )
    controller_timeout: float = setting(
        2.0, "Seconds without a sign of life from the controller before a goal is lost", range=(0.1, 86400.0)
    )
    max_path_distance: float = setting(
        0.6, "A robot further than this from its path does not follow it, in m", range=(0.01, 100.0)
    )

    def __post_init__(self) -> None:
        check_settings(self)


class DriveState(IntEnum):
    """The constants of DriveReport.msg."""

    FOLLOWING = 1
    FINISHED = 2
    STOPPED = 3
    ABORTED = 4


class Report(NamedTuple):
    path_stamp: int
    state: DriveState
    message: str = ""


@dataclass(eq=False)
class Command:
    """A goal or a cancellation on its way to the controller, or a goal that it is working on."""

    path_stamp: int | None
    """None for a cancellation."""
    alive_at: float
    position: complex = 0j
    is_answered: bool = False


class Driver:
    """Has a robot follow the latest path while the dispatcher stands by it, and stand otherwise.

    `follow(command, first)` must send the latest path from that pose on as a goal, and `cancel(command)` must
    cancel every goal. The answers come back through the methods that take the command. Only one command
    is unanswered at a time, since a cancellation that overtook its goal would leave the robot driving.
    """

    def __init__(self, follow: Callable[[Command, int], None], cancel: Callable[[Command], None]) -> None:
        self.settings = DriverSettings()
        self._follow, self._cancel = follow, cancel
        self._path: Report | None = None
        self._points = np.zeros(0, complex)
        self._released_at = self._renewed_at = -math.inf
        self._position: complex | None = None
        self._command: Command | None = None
        self._lost_at: complex | None = None
        # An earlier bridge may have left the controller a goal.
        self.may_be_driving = True

    @property
    def report(self) -> Report | None:
        """The dispatcher gives a stopped robot's space away, so the controller must confirm a stop."""
        is_stopping = self._path and self._path.state is DriveState.STOPPED and self.may_be_driving
        return None if is_stopping else self._path

    def release(self, stamp: int, points: Sequence[complex], now: float) -> None:
        """A path, known by its stamp. An empty one means stop."""
        if self._path is None or stamp != self._path.path_stamp:
            self._path = Report(stamp, DriveState.FOLLOWING if len(points) else DriveState.STOPPED)
            self._points = np.array(points, complex)
            self._released_at = self._renewed_at = now

    def renew(self, stamp: int, now: float) -> None:
        """The dispatcher says which path is in force. If that is another, it has yet to arrive."""
        if self._path and stamp == self._path.path_stamp:
            self._renewed_at = now

    def is_abandoned(self, now: float) -> bool:
        return now > self._renewed_at + self.settings.dispatcher_timeout

    def locate(self, position: complex, now: float) -> None:
        self._position = position
        if self._command and self._command.is_answered and abs(position - self._command.position) > _HEADWAY:
            self._command.position, self._command.alive_at = position, now

    def abort(self, reason: str) -> None:
        self._end_path(DriveState.ABORTED, reason)

    def running(self, command: Command, now: float) -> None:
        """The goal was accepted, or has sent feedback."""
        if command is self._command:
            command.alive_at = now
        elif not command.is_answered:  # given up as lost, it has now replaced whatever was sent after it
            self._command, self.may_be_driving = None, True
        command.is_answered = True

    def ended(self, command: Command, failure: str = "", *, is_lost: bool = False) -> None:
        """The goal has succeeded or failed, or the cancellation is through.

        A goal that `is_lost` has failed for no fault of the path's, and is sent once more from each place.
        """
        if command is not self._command:
            return
        self._command, self.may_be_driving = None, bool(failure)
        if self._path is None or command.path_stamp != self._path.path_stamp:
            return
        if is_lost and (self._lost_at is None or abs(command.position - self._lost_at) > _HEADWAY):
            self._lost_at = command.position
        else:
            self._end_path(DriveState.ABORTED if failure else DriveState.FINISHED, failure)

    def update(self, now: float, *, has_controller: bool = True) -> None:
        """Call this after each of the others, and a few times a second."""
        patience = self.settings.controller_timeout
        if self._command and now > self._command.alive_at + patience:
            self.ended(self._command, f"its controller has been silent for {patience:g} s", is_lost=True)
        if self.is_abandoned(now):
            self.abort(f"it heard nothing from the dispatcher for {self.settings.dispatcher_timeout:g} s")
        if not has_controller and now > self._released_at + patience:
            self.abort("its controller is not running")
        first = self._place_on_path()
        if not has_controller or (self._command and not self._command.is_answered):
            return
        if self._path is None or self._position is None or first is None:
            if self.may_be_driving:
                self._command = Command(None, now)
                self._cancel(self._command)
        elif self._command is None or self._command.path_stamp != self._path.path_stamp:
            self._command, self.may_be_driving = Command(self._path.path_stamp, now, self._position), True
            self._follow(self._command, first)

    def _end_path(self, state: DriveState, message: str) -> None:
        if self._path and self._path.state is DriveState.FOLLOWING:
            self._path, self._lost_at = Report(self._path.path_stamp, state, message), None

    def _place_on_path(self) -> int | None:
        """The last pose that the robot has passed, if it has a path to follow."""
        if self._path is None or self._path.state is not DriveState.FOLLOWING or self._position is None:
            return None
        starts, ends = (self._points[:-1], self._points[1:]) if len(self._points) > 1 else (self._points,) * 2
        gaps = point_gaps(self._position, starts, ends)
        if not gaps.min() <= self.settings.max_path_distance:
            self.abort(f"it is {gaps.min():.2f} m from its path")
            return None
        return int(gaps.argmin())
