"""The proof that no disc touches a blocked cell or the map's rim."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points
from coopath_core.verify.cells import Cells
from coopath_core.verify.escape import find_escape, skip_escape
from coopath_core.verify.geometry import TOLERANCE, Moves, length

_POSES_AT_ONCE = 500_000


def find_obstacle_hit(
    walls: Cells, places: Points, names: Sequence[str], radii: Floats, deepest_start: float
) -> str | None:
    """A disc that starts over an obstacle may drive on, no nearer to one, until it is first clear."""
    if (off_map := walls.rim_distances(places[:, 0]) <= 0).any():
        return f"robot {names[int(off_map.argmax())]!r} starts off the map"
    buried = np.flatnonzero(walls.distances(places[:, 0], places[:, 0], walls.resolution) <= 0)
    places = places.copy() if len(buried) else places
    for robot in buried.tolist():
        if flaw := _drive_out(walls, places[robot], radii[robot], max(radii[robot], deepest_start)):
            return f"robot {names[robot]!r} {flaw}"
    hits = []
    for radius in np.unique(radii).tolist():
        alike = np.flatnonzero(radii == radius)
        for robots in np.array_split(alike, len(alike) * places.shape[1] // _POSES_AT_ONCE + 1):
            if hit := _first_hit(walls, places[robots], radius):
                hits.append((hit[0], robots[hit[1]], hit[2]))
    if not hits:
        return None
    step, robot, distance = min(hits)
    return (
        f"robot {names[robot]!r} comes within {distance:.3f} m of an obstacle on the way to pose {step}; "
        f"its radius is {radii[robot]:g} m"
    )


def _drive_out(walls: Cells, path: Points, radius: float, deepest_start: float) -> str | None:
    """Check the way out of an obstacle, and take it off the path."""
    depth = walls.depth(complex(path[0]))
    if depth > deepest_start + TOLERANCE:
        return f"starts in an obstacle, {depth:.3f} m deep"
    escape = find_escape(walls, path, radius, "an obstacle")
    if escape.flaw:
        return escape.flaw
    driven = np.append(0, length(np.diff(escape.way)).cumsum())
    samples = np.interp(np.arange(0, driven[-1], walls.resolution / 4), driven, escape.way)
    if (walls.rim_distances(samples) <= 0).any():
        return "leaves the map"
    if max(map(walls.depth, samples.tolist())) > depth + walls.resolution / 2 + TOLERANCE:
        return "starts in an obstacle and drives deeper into it"
    skip_escape(path, escape)
    return None


def _first_hit(walls: Cells, places: Points, radius: float) -> tuple[int, int, float] | None:
    """Its step, robot and distance."""
    moves = Moves.of(places)
    distances = _room(walls, moves.start, moves.end, radius)
    near = np.flatnonzero(distances < radius - TOLERANCE)
    if not len(near):
        return None
    first = places[moves.robot[near], 0]
    was_clear = _room(walls, moves.start[near], moves.start[near], radius) >= radius - TOLERANCE
    nearer = distances[near] < _room(walls, first, first, radius) - TOLERANCE
    failing = near[was_clear | nearer | (distances[near] <= 0)]
    if not len(failing):
        return None
    move = moves.earliest(failing)
    return int(moves.step[move]), int(moves.robot[move]), float(distances[move])


def _room(walls: Cells, starts: Points, ends: Points, radius: float) -> Floats:
    """From each segment to the nearest obstacle or the rim; at most `radius`."""
    to_rim = np.maximum(np.minimum(walls.rim_distances(starts), walls.rim_distances(ends)), 0)
    if not to_rim.all():
        ends = np.where(to_rim > 0, ends, starts)  # a move off the map may be of any length
    return np.asarray(np.minimum(to_rim, walls.distances(starts, ends, radius)))
