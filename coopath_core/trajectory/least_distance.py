"""The shortest way of a disc that is alone on the floor."""

from __future__ import annotations

import math

import numpy as np

from coopath_core.floor.legs.doorsteps import doorsteps
from coopath_core.floor.prepared import Floor
from coopath_core.geometry.points import Point


def least_distance(floor: Floor, start: Point, goal: Point) -> float:
    """In metres, or NaN if no way is found. Keepouts count; lanes, speed limits and other robots do not."""
    router = floor.shortest_router
    ends = np.array([start, goal])
    if start == goal or floor.space.is_clear(ends[:1], ends[1:])[0]:
        return abs(goal - start)
    leaving, arriving = doorsteps(floor, ends)
    for part in leaving.keys() & arriving.keys():
        if found := router.way_to_nearest(leaving[part], np.array([arriving[part]])):
            corners = router.estimate(found[1]).corners
            sides = np.diff(corners)
            sides = sides[sides != 0]
            # Where the route has a corner, the disc rolls round the obstacle's.
            bends, lengths = np.abs(np.angle(sides[1:] / sides[:-1])), np.abs(sides)
            tangents = np.tan(np.minimum(bends, 3.0) / 2)
            radii = np.minimum(
                floor.space.radius, np.minimum(lengths[1:], lengths[:-1]) / np.maximum(tangents, 1e-9)
            )
            return max(
                float(lengths.sum() - radii @ (2 * tangents - np.minimum(bends, 3.0))), abs(goal - start)
            )
    return math.nan
