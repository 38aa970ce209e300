"""Differential drives under regulated pure pursuit, with Nav2's stock parameters and goal checker.

This shares no code with the dispatcher's prediction of such robots, which it is there to test.
"""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Sequence

from coopath_core.execution.simulation.settings import PursuitSettings
from coopath_core.floor import Pose

_CONTROL_SECONDS = 1 / 16
_ACCELERATION = 2.5
_TURN_SPEED = 1.8
_TURN_ACCELERATION = 3.2
# It turns on the spot while the carrot is further to one side than this.
_WIDEST_BEARING = 0.785
_YAW_TOLERANCE = 0.25
# It slows on arcs tighter than this, and this near to the end, but to no less than these speeds.
_FULL_SPEED_RADIUS, _LEAST_ARC_SPEED = 0.9, 0.25
_APPROACH_DISTANCE, _LEAST_APPROACH_SPEED = 0.6, 0.05
# The error of its localisation wanders through its range in about this many seconds.
_WANDER_SECONDS = 2.0


class PursuitDrive:
    """It steers by where it believes itself to be, which is `estimate`."""

    def __init__(self, pose: Pose, settings: PursuitSettings, rng: random.Random) -> None:
        self.position, self.heading = complex(pose.x, pose.y), pose.yaw or 0.0
        self.has_finished = False
        self._settings, self._rng = settings, rng
        self._speed = self._turn_speed = 0.0
        self._error = 0j
        self._path: list[complex] = []
        self._goal_heading: float | None = None
        self._is_at_goal = False

    @property
    def estimate(self) -> complex:
        return self.position + self._error

    def follow(self, path: Sequence[Pose]) -> None:
        self._path = [complex(pose.x, pose.y) for pose in path]
        self._goal_heading = path[-1].yaw if path else None
        self._is_at_goal = self.has_finished = False

    def drive(self, seconds: float, top_speed: float) -> None:
        """With a `top_speed` of 0 the robot is stalled: it brakes, and does not turn."""
        if noise := self._settings.pose_noise:
            spread = noise * math.sqrt(seconds / _WANDER_SECONDS)
            self._error += complex(self._rng.gauss(0, spread), self._rng.gauss(0, spread))
            self._error *= noise / max(abs(self._error), noise)
        if not (self._path or self._speed or self._turn_speed):
            return
        periods = math.ceil(seconds / _CONTROL_SECONDS)
        period = seconds / max(periods, 1)
        for _ in range(periods):
            speed, turn_speed = self._command(top_speed) if self._path and top_speed else (0.0, 0.0)
            self._speed = _towards(self._speed, speed, _ACCELERATION * period)
            self._turn_speed = _towards(self._turn_speed, turn_speed, _TURN_ACCELERATION * period)
            self.position += cmath.rect(self._speed * period, self.heading + self._turn_speed * period / 2)
            self.heading = math.remainder(self.heading + self._turn_speed * period, math.tau)

    def _command(self, top_speed: float) -> tuple[float, float]:
        place = self.estimate
        self._is_at_goal |= abs(self._path[-1] - place) <= self._settings.goal_tolerance
        if self._is_at_goal:
            turn = (
                0.0
                if self._goal_heading is None
                else math.remainder(self._goal_heading - self.heading, math.tau)
            )
            if abs(turn) > _YAW_TOLERANCE:
                return 0.0, _turn_speed_for(turn)
            self._path, self.has_finished = [], True
            return 0.0, 0.0
        carrot, is_last = self._carrot(place)
        ahead = (carrot - place) * cmath.rect(1.0, -self.heading)
        bearing = cmath.phase(ahead)
        if abs(bearing) > _WIDEST_BEARING:
            return 0.0, _turn_speed_for(bearing)
        curvature = 2 * ahead.imag / max(abs(ahead) ** 2, 1e-9)
        speed = top_speed / max(abs(curvature) * _FULL_SPEED_RADIUS, 1.0)
        speed = max(speed, min(_LEAST_ARC_SPEED, top_speed))
        if is_last:
            speed = min(speed, max(speed * abs(ahead) / _APPROACH_DISTANCE, _LEAST_APPROACH_SPEED))
        return speed, speed * curvature

    def _carrot(self, place: complex) -> tuple[complex, bool]:
        """Where the path leaves the circle of the lookahead about the robot, or its end if it does not."""
        path, lookahead = self._path, self._settings.controller_lookahead
        while len(path) > 2 and abs(path[1] - place) < lookahead:
            del path[0]
        if len(path) == 1 or abs(path[1] - place) < lookahead:
            return path[-1], True
        along, offset = path[1] - path[0], path[0] - place
        square, dot = max(abs(along) ** 2, 1e-12), (offset * along.conjugate()).real
        root = math.sqrt(max(dot**2 - square * (abs(offset) ** 2 - lookahead**2), 0.0))
        return path[0] + along * min(max((root - dot) / square, 0.0), 1.0), False


def _towards(value: float, wanted: float, most: float) -> float:
    return wanted if abs(wanted - value) <= most else value + math.copysign(most, wanted - value)


def _turn_speed_for(angle: float) -> float:
    return math.copysign(min(_TURN_SPEED, math.sqrt(2 * _TURN_ACCELERATION * abs(angle))), angle)
