"""The shortest way of a disc that is alone on the floor."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from coopath_core.floor.legs.doorsteps import doorsteps
from coopath_core.floor.prepared import Floor
from coopath_core.geometry.points import Point, Points

_MOST_RIVALS = 4
# Routes come out up to 2.5% too long, and the figure should rather be too short.
_NOT_QUITE_TAUT = 0.99


def least_distance(floor: Floor, start: Point, goal: Point) -> float:
    """In metres, or NaN if no way is found. Keepouts count; lanes, speed limits and other robots do not."""
    if start == goal or floor.space.is_clear(start, goal)[0]:
        return abs(goal - start)

    def slack(length: float) -> float:
        """How wrongly the roadmap can rank two ways, beyond the 2% that do not matter."""
        return floor.roadmap.block + 0.01 * length

    leaving, arriving = doorsteps(floor, np.array([start, goal]))
    lengths = [
        _rolled_length(corners, floor.space.radius)
        for part in leaving.keys() & arriving.keys()
        for corners in islice(
            floor.shortest_router.rivals(leaving[part], arriving[part], slack), _MOST_RIVALS
        )
    ]
    return max(_NOT_QUITE_TAUT * min(lengths), abs(goal - start)) if lengths else math.nan


def _rolled_length(corners: Points, radius: float) -> float:
    """Where a taut route has a corner, the disc rolls round the obstacle's."""
    sides = np.diff(corners)
    sides = sides[sides != 0]
    bends, lengths = np.minimum(np.abs(np.angle(sides[1:] / sides[:-1])), 3.0), np.abs(sides)
    tangents = np.tan(bends / 2)
    radii = np.minimum(radius, np.minimum(lengths[1:], lengths[:-1]) / np.maximum(tangents, 1e-9))
    return float(lengths.sum() - radii @ (2 * tangents - bends))
