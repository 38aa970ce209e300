"""Straightening a robot's track wherever that leaves its timing with the others intact.

In a crowd few whole routes can be timed, but these shortcuts always can.
"""

from __future__ import annotations

import numpy as np

from coopath_core.floor.roadmap.routes import Router
from coopath_core.floor.roadmap.tightening import cheapest_skips, skips
from coopath_core.geometry.arrays import Ints, spread
from coopath_core.geometry.points import Points
from coopath_core.trajectory.smoothing.timetable import Timetable

_STRAIGHT_ON = 1e-5  # radians


def corner_steps(track: Points) -> Ints:
    """The steps at which a track begins, reaches each place where it bends, and ends."""
    arrivals = np.flatnonzero(np.append(True, track[1:] != track[:-1]))
    if len(arrivals) < 3:
        return arrivals
    travel = np.diff(track[arrivals])
    bends = np.abs(np.angle(travel[1:] / travel[:-1])) > _STRAIGHT_ON
    return np.asarray(arrivals[np.concatenate([[True], bends, [True]])])


def with_shortcuts(robot: int, timetable: Timetable, router: Router, stride: float) -> Points | None:
    """The corners of the robot's track that it needs, or None if it needs all.

    A shortcut must be free if the robot takes it at once and waits at its end, or waits first.
    """
    track = timetable.track(robot)
    times = corner_steps(track)
    if len(times) < 3:
        return None
    corners, (_, first, last) = track[times], skips(len(times))
    costs = router.costs(corners[first], corners[last])
    costs[last == first + 1] = np.minimum(costs[last == first + 1], 1e3)
    tried = np.flatnonzero((last > first + 1) & (costs < np.inf))
    start, along = corners[first[tried]], corners[last[tried]] - corners[first[tried]]
    driving = np.maximum(np.ceil(np.abs(along) / stride - 1e-7), 1)
    allowed = times[last[tried]] - times[first[tried]]
    move, done = spread(allowed)
    blocked = np.ones(len(tried), bool)
    for waited in (np.zeros(len(tried)), allowed - driving):
        open_ = np.flatnonzero(blocked[move])
        own = move[open_]
        before, after = (
            start[own] + along[own] * np.clip((done[open_] + more - waited[own]) / driving[own], 0, 1)
            for more in (0, 1)
        )
        met = timetable.meets_anyone(robot, before, after, times[first[tried]][own] + done[open_])
        blocked &= np.bincount(own[met], minlength=len(tried)) > 0
    costs[tried[blocked]] = np.inf
    kept, _ = cheapest_skips(len(times), costs + router.style.corner)
    return None if len(kept) == len(times) else corners[kept]
