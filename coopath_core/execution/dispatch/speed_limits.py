"""How fast each robot may drive now, so that it has slowed down by the time that a limit binds it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.floor.map.traffic import TrafficRules

# A limit applies from this many seconds of driving before it, for the message and for braking.
_NOTICE_SECONDS = 0.8
# Of the lookahead: how far beside its predicted track a robot may be.
_ASIDE_SHARE = 0.1


def speed_limits(robots: Sequence[Robot], traffic: TrafficRules, lookahead: float) -> dict[str, float]:
    limits = np.array([robot.max_speed for robot in robots])
    if traffic.has_speed_limits and robots:
        moves = [(index, *move) for index, robot in enumerate(robots) for move in _next_moves(robot)]
        owners, starts, ends = map(np.array, zip(*moves))
        aside = _ASIDE_SHARE * lookahead * np.array([[1], [1j], [-1], [-1j]] if lookahead else [[0]])
        np.minimum.at(
            limits, owners, traffic.lowest_speed(starts + aside, ends + aside, limits[owners]).min(axis=0)
        )
    return {robot.name: float(limit) for robot, limit in zip(robots, limits)}


def _next_moves(robot: Robot) -> Iterator[tuple[complex, complex]]:
    yield robot.position, robot.position
    for line in robot.stretch.path, [robot.position, *robot.stretch.track[2::2]]:
        left = _NOTICE_SECONDS * robot.max_speed
        for start, end in pairwise(line):
            length = abs(end - start)
            yield start, end if length <= left else start + (end - start) * left / length
            if (left := left - length) <= 0:
                break
