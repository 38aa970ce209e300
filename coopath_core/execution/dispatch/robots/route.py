"""A plan as each robot's list of moves, with whom each move waits for."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import EPSILON, nearest_on_path
from coopath_core.trajectory.dependencies import Dependencies

# A move that passes a goal this closely, in metres, drives over it.
_OVER_GOAL = 0.005


class Waypoint(NamedTuple):
    """Drive straight to `point`, once each robot in `waits` has reached the step given there.

    The move is planned for `step`. At its end the robot has reached step `completes`, which is the same but
    for moves that were split or joined at a goal.
    """

    point: complex
    step: int
    completes: int
    waits: Sequence[tuple[str, int]] = ()


def routes_from_plan(
    names: Sequence[str], places: Points, dependencies: Dependencies
) -> list[deque[Waypoint]]:
    """Each robot's moves, without the steps in which it stands still."""
    waits: dict[tuple[int, int], list[tuple[str, int]]] = defaultdict(list)
    columns = dependencies.robot, dependencies.step, dependencies.after_robot, dependencies.after_step
    for robot, step, after_robot, after_step in zip(*(column.tolist() for column in columns)):
        waits[robot, step].append((names[after_robot], after_step))
    routes = []
    for robot, path in enumerate(places):
        steps = np.flatnonzero(path[1:] != path[:-1]) + 1
        moves = zip(path[steps].tolist(), steps.tolist())
        routes.append(
            deque(Waypoint(point, step, step, waits.get((robot, step), ())) for point, step in moves)
        )
    return routes


def stop_at_goal(start: complex, route: deque[Waypoint]) -> int:
    """The number of moves until the route first meets its last point.

    A goal between two nodes is planned as a drive to the nearer node and a leg back. Here that overshoot is
    dropped or, if the leg has to wait for somebody, interrupted at the goal.
    """
    goal = route[-1].point if route else start
    if abs(goal - start) < EPSILON:
        return 0
    previous = Waypoint(start, 0, 0)
    for index, move in enumerate(route):
        if abs(move.point - goal) < EPSILON:
            break
        if abs(nearest_on_path(goal, (previous.point, move.point))[1] - goal) < _OVER_GOAL:
            if index == len(route) - 2 and not route[-1].waits:
                route[index] = move._replace(point=goal, completes=route.pop().step)
            else:
                route.insert(index, move._replace(point=goal, completes=previous.step))
            break
        previous = move
    return index + 1


def earliest_schedule(
    starts: Mapping[str, tuple[complex, int]], routes: Mapping[str, Sequence[Waypoint]]
) -> dict[str, list[complex]]:
    """Timed paths for what is left of a plan, each move as early as its waits allow.

    Robots are at different steps of the old plan, so its own timing no longer fits. `starts` holds each
    robot's place and step; waits for other robots are ignored.
    """
    reached = {name: step for name, (_, step) in starts.items()}
    paths = {name: [point] for name, (point, _) in starts.items()}
    left = {name: deque(route) for name, route in routes.items() if route}
    while ready := [
        name
        for name, route in left.items()
        if all(reached.get(other, step) >= step for other, step in route[0].waits)
    ]:
        for name in left:
            paths[name].append(paths[name][-1])
        for name in ready:
            paths[name][-1], _, reached[name], _ = left[name].popleft()
            if not left[name]:
                del left[name]
    return {name: path for name, path in paths.items() if name not in left}
