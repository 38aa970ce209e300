"""From the solver's paths to poses in metres, and the checks that every plan must pass."""

from __future__ import annotations

import numpy as np

from coopath_core.floor.legs.ends import Ends
from coopath_core.floor.legs.matching import Legs
from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.trajectory.timing import join_legs, skip_needless_legs, with_headings, without_idle_steps
from coopath_core.verify.clearance import TOLERANCE


def timed_poses(ends: Ends, legs: Legs, cells: Ints) -> Floats:
    """`poses[robot, step]` for the whole fleet, from `cells[robot, step]` of the robots that are not held."""
    lattice, space = legs.lattice, legs.lattice.space
    moving = join_legs(
        lattice, legs.starts, legs.on, cells[..., 1] * len(lattice.columns) + cells[..., 0], legs.off
    )
    tracks = np.repeat(ends.starts[:, None], moving.shape[1], axis=1)
    tracks[legs.robots] = moving
    resting = np.where(ends.held, ends.starts, ends.resting_places)
    tracks = without_idle_steps(skip_needless_legs(lattice, tracks, resting))

    # The trip through pixels rounds; wherever a robot is on its goal or its start, it gets the given numbers.
    places = space.to_metres(tracks)
    for points, poses in ((ends.requested, ends.goal_poses), (ends.starts, ends.start_poses)):
        robot, step = np.nonzero(np.abs(tracks - points[:, None]) <= space.slack)
        places[robot, step] = poses[robot, :2]
    return with_headings(places, ends.start_poses[:, 2], ends.goal_poses[:, 2])


def moved_goals(ends: Ends, poses: Floats) -> list[str]:
    """A sentence for each robot that does not end exactly where it was asked to."""
    misses = np.hypot(*(poses[:, -1, :2] - ends.goal_poses[:, :2]).T)
    return [
        f"robot {ends.names[robot]!r}: the goal cannot be taken exactly and was moved by "
        f"{misses[robot]:.3f} m to ({poses[robot, -1, 0]:.3f}, {poses[robot, -1, 1]:.3f})"
        for robot in np.flatnonzero(misses > TOLERANCE)
    ]
