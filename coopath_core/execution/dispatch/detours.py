"""Finds a way on for a robot at rest that cannot safely drive its route from where it really stands."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from coopath_core.execution.dispatch.clearance import Neighbour
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.space.floor_watch import FloorWatch
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points

_DIRECTIONS = np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))
# Metres that the robot really drives, which is less than the leg by its shortfall.
_TRAVELS = np.array([0.06, 0.12, 0.2, 0.3, 0.45, 0.65])
LONGEST_TRAVEL = float(_TRAVELS[-1])
_SHARES = np.linspace(0, 1, 13)
# Metres of room that are worth having, and the metres of way that one of them is worth.
_GOOD_ROOM = 0.08
_WORTH_OF_ROOM = 8.0
_ROUNDING = 0.002
_MOST_TARGETS = 3


def detour_places(
    robot: Robot,
    targets: Sequence[complex],
    shortfall: float,
    floor: FloorWatch,
    neighbours: Sequence[Neighbour],
) -> list[complex]:
    """Ends of straight legs, best first, after which the robot has a clear line to one of the `targets`.

    A robot stops `shortfall` before the end of a leg, so to round a corner it is sent beyond it. After a
    deadlock, legs that only bring it nearer to having such a line will do.
    """

    def room(points: Points) -> Floats:
        return np.asarray(
            np.min([floor.room(points, robot.radius), *(other.room(points) for other in neighbours)], axis=0)
        )

    start = robot.position
    stops = (start + _TRAVELS[:, None] * _DIRECTIONS).ravel()
    ends = stops + shortfall * np.tile(_DIRECTIONS, len(_TRAVELS))
    first = room(start + (ends - start)[:, None] * _SHARES)
    is_open = first.min(axis=1) >= min(first[0, 0] - _ROUNDING, 0.0)
    is_open &= ~floor.against_lanes(start, ends)
    stops, ends, first = stops[is_open], ends[is_open], first[is_open, len(_SHARES) // 3 :].min(axis=1)
    if not len(stops):
        return []

    ahead = np.array(targets)
    way_on = np.append(np.abs(np.diff(ahead))[::-1].cumsum()[::-1], 0.0)
    chosen = np.unique(np.linspace(0, len(ahead) - 1, _MOST_TARGETS).round().astype(int))
    lines = ahead[chosen] - stops[:, None]
    second = room(stops[:, None, None] + lines[..., None] * _SHARES)
    is_clear = second.min(axis=2) >= np.minimum(floor.room(ahead[chosen], robot.radius), 0.0) - _ROUNDING
    is_clear &= ~floor.against_lanes(stops[:, None], ahead[chosen])
    lack = (
        np.maximum(_GOOD_ROOM - second[..., :-2].min(axis=2), 0) + np.maximum(_GOOD_ROOM - first, 0)[:, None]
    )
    costs = np.abs(stops - start)[:, None] + np.abs(lines) + way_on[chosen] + _WORTH_OF_ROOM * lack
    costs = np.where(is_clear, costs, costs + 100.0 if robot.deadlocks else np.inf).min(axis=1)
    order = np.argsort(costs, kind="stable")
    return list(ends[order[np.isfinite(costs[order])]].tolist())
