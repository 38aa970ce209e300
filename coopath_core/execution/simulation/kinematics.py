"""Discs that drive along the paths they are given and, like real controllers, know nothing of time."""

from __future__ import annotations

import cmath
import random
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from coopath_core.execution.simulation.meter import DistanceMeter
from coopath_core.execution.simulation.pursuit import PursuitDrive
from coopath_core.execution.simulation.settings import STEP_SECONDS, Disturbances, PursuitSettings
from coopath_core.floor import Pose
from coopath_core.geometry.segments import EPSILON, nearest_on_path


class _Drive(Protocol):
    position: complex
    heading: float

    @property
    def estimate(self) -> complex: ...

    @property
    def has_finished(self) -> bool: ...

    def follow(self, path: Sequence[Pose]) -> None: ...

    def drive(self, seconds: float, top_speed: float) -> None: ...


@dataclass
class _ExactDrive:
    position: complex
    heading: float
    ahead: deque[complex] = field(default_factory=deque)
    final_heading: float | None = None
    has_finished: bool = False

    @property
    def estimate(self) -> complex:
        return self.position

    def follow(self, path: Sequence[Pose]) -> None:
        self.ahead, self.final_heading, self.has_finished = deque(), None, False
        if path:
            corners = [complex(pose.x, pose.y) for pose in path]
            passed, place = nearest_on_path(self.position, corners)
            self.ahead, self.final_heading = deque([place, *corners[passed + 1 :]]), path[-1].yaw

    def drive(self, seconds: float, top_speed: float) -> None:
        """In one straight line: a corner ends the move, which stands for the time to turn."""
        distance = seconds * top_speed
        if not (distance and self.ahead):
            return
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
        self.has_finished = not self.ahead
        if self.has_finished and self.final_heading is not None:
            self.heading = self.final_heading


class KinematicFleet:
    """Exact followers with random stalls and breakdowns. They pass through each other, which is counted.

    `robot_radius` and `speed` are one number, or one for each robot. Robots whose names are in the set
    `frozen` do not move, and those in `speed_limits` drive no faster than it says.
    """

    def __init__(
        self,
        poses: Mapping[str, Pose],
        *,
        robot_radius: float | Sequence[float],
        speed: float | Sequence[float],
        disturbances: Disturbances | None = None,
        seed: int = 0,
    ) -> None:
        self.disturbances = disturbances or Disturbances()
        self.names = tuple(poses)
        self.frozen: set[str] = set()
        self.speed_limits: dict[str, float] = {}
        self.radii, self.speeds = (np.full(len(poses), each, float) for each in (robot_radius, speed))
        self._drives: dict[str, _Drive] = {
            name: _ExactDrive(complex(pose.x, pose.y), pose.yaw or 0.0) for name, pose in poses.items()
        }
        self._stalled_until = dict.fromkeys(poses, 0.0)
        self._rng = random.Random(seed)
        self._time = self._next_step_at = 0.0
        self._meter = DistanceMeter(self.positions(), self.radii)

    @property
    def collisions(self) -> int:
        return self._meter.collisions

    @property
    def min_distance(self) -> float:
        """The least distance between two centres so far; infinite for fewer than two robots."""
        return self._meter.min_distance

    def pose(self, name: str) -> Pose:
        drive = self._drives[name]
        return Pose(drive.position.real, drive.position.imag, drive.heading)

    def estimate(self, name: str) -> Pose:
        """Where the robot believes itself to be."""
        drive = self._drives[name]
        return Pose(drive.estimate.real, drive.estimate.imag, drive.heading)

    def has_finished(self, name: str) -> bool:
        return self._drives[name].has_finished

    def positions(self) -> NDArray[np.float64]:
        return np.array([each.position for each in self._drives.values()], complex).view(float).reshape(-1, 2)

    def follow(self, name: str, path: Sequence[Pose]) -> None:
        """Replaces the robot's path, which it joins at the nearest place. An empty path stops it."""
        self._drives[name].follow(path)

    def advance(self, seconds: float) -> None:
        if self._time >= self._next_step_at - EPSILON:
            self._next_step_at += STEP_SECONDS
            self._disturb()
        for (name, drive), speed in zip(self._drives.items(), self.speeds.tolist()):
            is_stalled = self._time < self._stalled_until[name] - EPSILON or name in self.frozen
            drive.drive(seconds, 0.0 if is_stalled else min(speed, self.speed_limits.get(name, speed)))
        self._time += seconds
        self._meter.record(self.positions())

    def _disturb(self) -> None:
        for name in self.names:
            stalls = self._rng.random() < self.disturbances.delay
            breaks_down = self._rng.random() < self.disturbances.stops
            if self._time >= self._stalled_until[name] - EPSILON:
                pause = self.disturbances.stop_duration if breaks_down else STEP_SECONDS * stalls
                self._stalled_until[name] = self._time + pause


class PursuitFleet(KinematicFleet):
    """Differential drives that cut corners and stop short. `robot_radius` is that of their true bodies."""

    def __init__(
        self,
        poses: Mapping[str, Pose],
        *,
        robot_radius: float | Sequence[float],
        speed: float | Sequence[float],
        disturbances: Disturbances | None = None,
        seed: int = 0,
        pursuit: PursuitSettings | None = None,
    ) -> None:
        super().__init__(poses, robot_radius=robot_radius, speed=speed, disturbances=disturbances, seed=seed)
        rng = random.Random(f"noise {seed}")
        self._drives = {
            name: PursuitDrive(pose, pursuit or PursuitSettings(), rng) for name, pose in poses.items()
        }
