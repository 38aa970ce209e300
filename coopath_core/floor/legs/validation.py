"""Refusing starts and goals that make no sense: off the map, in an obstacle, or on top of one another."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coopath_core.floor.legs.refusals import Diagnosis
from coopath_core.floor.legs.trips import Trips
from coopath_core.floor.map.obstacles import NO_DISCS, Discs
from coopath_core.floor.map.room import SLACK
from coopath_core.floor.map.space import Space
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.neighbours import point_tree
from coopath_core.geometry.points import Pixels, Points, as_xy
from coopath_core.problem.errors import ErrorCode

_NEIGHBOURS = 6


def validate(trips: Trips, space: Space, diagnosis: Diagnosis) -> None:
    """Records a fault in `trips` for each robot that has one."""
    for end, points, stated, code in (
        ("{start}", trips.starts, True, ErrorCode.START_OFF_MAP),
        ("{goal}", trips.requested, ~trips.idle, ErrorCode.GOAL_OFF_MAP),
    ):
        for robot in np.flatnonzero(np.isfinite(points) & stated & ~space.contains(points)).tolist():
            trips.refuse(robot, code, f"the {end} is off the map, which spans {_extent(space)}")
    trips.trespassing = space.covers(trips.starts)
    trips.held &= ~trips.trespassing
    for robot in np.flatnonzero(
        space.covers(trips.requested, keepout=False) & (trips.requested != trips.starts)
    ).tolist():
        where = diagnosis.covering(complex(trips.requested[robot]))
        trips.refuse(robot, ErrorCode.GOAL_IN_OBSTACLE, f"the {{goal}} is {where}")
    _check_starts_apart(trips, space)
    _check_goals_apart(trips, space)


def _extent(space: Space) -> str:
    height, width = space.blocked.shape
    corners = as_xy(
        space.frame.to_points(Pixels(np.array([0, width] * 2), np.array([0, 0, height, height]))).round(3)
    )
    (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
    turned = " and is rotated" if np.angle(space.frame.step) else ""
    return f"x {left:.10g} to {right:.10g}, y {bottom:.10g} to {top:.10g}{turned}"


def _check_starts_apart(trips: Trips, space: Space) -> None:
    """Discs may overlap a little, as poses are estimates; a centre inside another disc is a mistake."""
    for robot, other, distance, _ in _too_near(
        trips, trips.starts, space.contains(trips.starts), NO_DISCS, 0.5
    ):
        problem = f"the {{start}} is {distance:.3f} m from that of {trips.names[other]!r}, inside that robot"
        trips.refuse(robot, ErrorCode.STARTS_OVERLAP, problem)


def _check_goals_apart(trips: Trips, space: Space) -> None:
    on_map, parked = space.contains(trips.requested), trips.parked
    for robot, other, distance, needed in _too_near(trips, trips.requested, on_map, trips.obstacles, 1.0):
        if parked[robot]:
            # It could never come back to its place. If the other is on its way there, that is its fault.
            trips.hold(robot)
            continue
        if other < 0:
            whose = "a robot that cannot move"
        else:
            whose = (
                f"where {trips.names[other]!r} stands" if parked[other] else f"that of {trips.names[other]!r}"
            )
        problem = f"the {{goal}} is {distance:.3f} m from {whose}; the robots need {needed:g} m"
        trips.refuse(robot, ErrorCode.GOALS_OVERLAP, problem)


def _too_near(
    trips: Trips, points: Points, among: Mask, others: Discs, share: float
) -> Iterator[tuple[int, int, float, float]]:
    """Each robot that is within this share of the two radii of another, or of one of `others`, numbered -1.

    With them come their distance and the sum of their radii.
    """
    robots = np.flatnonzero(among)
    owners = np.append(robots, np.full(len(others.centres), -1))
    if not len(robots) or len(owners) < 2:
        return
    everyone, radii = (
        np.append(points[robots], others.centres),
        np.append(trips.radii[robots], others.distances),
    )
    distances, nearest = point_tree(everyone).query(as_xy(points[robots]), k=min(_NEIGHBOURS, len(owners)))
    touching = radii[: len(robots), None] + radii[nearest]
    near = (distances < share * touching - SLACK) & (nearest != np.arange(len(robots))[:, None])
    for index in np.flatnonzero(near.any(axis=1)).tolist():
        rank = near[index].argmax()
        yield (
            int(robots[index]),
            int(owners[nearest[index, rank]]),
            distances[index, rank],
            touching[index, rank],
        )
