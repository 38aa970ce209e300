"""Keeping robots that are already where they should be off the lattice."""

from __future__ import annotations

import numpy as np

from coopath_core.floor.map.room import SLACK
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.neighbours import pairs_within
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import point_gaps


def undisturbed(tracks: Points, parked: Mask, radii: Floats, margin: float) -> Mask:
    """The parked robots that can stay on their starts, as no robot that has to move needs the space."""
    starts, stays = tracks[:, 0], parked.copy()
    robots = np.flatnonzero(parked)
    mover, step = np.nonzero(tracks[:, 1:] != tracks[:, :-1])
    if not len(robots) or not len(mover):
        return stays
    before, after = tracks[mover, step], tracks[mover, step + 1]
    reach = 2 * radii.max() + margin + np.abs(after - before).max() / 2
    index, move = pairs_within(starts[robots], (before + after) / 2, reach)
    robot, other = robots[index], mover[move]
    touching = radii[robot] + radii[other]
    # A neighbour may still move away, or arrive at a goal that was given this near.
    at_the_end = np.clip(np.abs(tracks[other, -1] - starts[robot]), touching, touching + margin)
    allowed = np.minimum(np.abs(before[move] - starts[robot]), at_the_end)
    disturbed = (robot != other) & (point_gaps(starts[robot], before[move], after[move]) < allowed - SLACK)
    robot, other = robot[disturbed], other[disturbed]
    while (displaced := stays[robot] & ~stays[other]).any():
        stays[robot[displaced]] = False
    return stays
