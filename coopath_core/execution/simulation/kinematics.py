"""Discs that drive along the paths they are given and, like real controllers, know nothing of time."""

from __future__ import annotations

import cmath
import random
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from coopath_core.execution.simulation.meter import DistanceMeter
from coopath_core.execution.simulation.settings import STEP_SECONDS, Disturbances
from coopath_core.floor import Pose
from coopath_core.geometry.segments import EPSILON, nearest_on_path


@dataclass
class _Body:
    position: complex
    heading: float
    ahead: deque[complex] = field(default_factory=deque)
    final_heading: float | None = None
    stalled_until: float = 0.0

    def drive(self, distance: float) -> None:
        """In one straight line: a corner ends the move, which stands for the time to turn."""
        direction = None
        while self.ahead and distance > EPSILON:
            offset = self.ahead[0] - self.position
            length = abs(offset)
            if length > EPSILON:
                if direction is not None and abs(offset / length - direction) > EPSILON:
                    return
                direction = offset / length
                self.heading = cmath.phase(direction)
                if length > distance + EPSILON:
                    self.position += direction * distance
                    return
            self.position = self.ahead.popleft()
            distance -= length
        if not self.ahead and self.final_heading is not None:
            self.heading = self.final_heading


class KinematicFleet:
    """Robots with random stalls and breakdowns. They pass through each other, and each time is counted.

    Robots whose names are in the set `frozen` do not move.
    """

    def __init__(
        self,
        poses: Mapping[str, Pose],
        *,
        robot_radius: float,
        speed: float,
        disturbances: Disturbances | None = None,
        seed: int = 0,
    ) -> None:
        self.disturbances = disturbances or Disturbances()
        self.names = tuple(poses)
        self.frozen: set[str] = set()
        self._bodies = {name: _Body(complex(pose.x, pose.y), pose.yaw or 0.0) for name, pose in poses.items()}
        self._speed = speed
        self._random = random.Random(seed)
        self._time = self._next_step_at = 0.0
        self._meter = DistanceMeter(self.positions(), robot_radius)

    @property
    def collisions(self) -> int:
        return self._meter.collisions

    @property
    def min_distance(self) -> float:
        """The least distance between two centres so far; infinite for fewer than two robots."""
        return self._meter.min_distance

    def pose(self, name: str) -> Pose:
        body = self._bodies[name]
        return Pose(body.position.real, body.position.imag, body.heading)

    def positions(self) -> NDArray[np.float64]:
        return np.array([body.position for body in self._bodies.values()], complex).view(float).reshape(-1, 2)

    def follow(self, name: str, path: Sequence[Pose]) -> None:
        """Replaces the robot's path, which it joins at the nearest place. An empty path stops it."""
        body = self._bodies[name]
        body.ahead, body.final_heading = deque(), None
        if path:
            corners = [complex(pose.x, pose.y) for pose in path]
            passed, place = nearest_on_path(body.position, corners)
            body.ahead, body.final_heading = deque([place, *corners[passed + 1 :]]), path[-1].yaw

    def advance(self, seconds: float) -> None:
        if self._time >= self._next_step_at - EPSILON:
            self._next_step_at += STEP_SECONDS
            self._disturb()
        for name, body in self._bodies.items():
            if self._time >= body.stalled_until - EPSILON and name not in self.frozen:
                body.drive(self._speed * seconds)
        self._time += seconds
        self._meter.record(self.positions())

    def _disturb(self) -> None:
        for body in self._bodies.values():
            stalls = self._random.random() < self.disturbances.delay
            breaks_down = self._random.random() < self.disturbances.stops
            if self._time >= body.stalled_until - EPSILON:
                pause = self.disturbances.stop_duration if breaks_down else STEP_SECONDS * stalls
                body.stalled_until = self._time + pause
