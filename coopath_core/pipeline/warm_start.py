"""Earlier paths: on the floor for smoothing, and on the lattice for the solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.legs.matching import Legs
from coopath_core.geometry.arrays import Ints
from coopath_core.geometry.points import Points, as_points
from coopath_core.pipeline.fleet_plan import FleetPlan
from coopath_core.problem.errors import ErrorCode, InvalidInput

WarmStart = FleetPlan | Mapping[str, ArrayLike]
CellPath = list[tuple[int, int]]

# Metres: further from a node than rounding, to float32 for example, would take a pose.
_OFF_NODE = 0.002


def earlier_tracks(warm_start: WarmStart | None, names: Sequence[str]) -> list[Points | None]:
    """Each robot's place at every step, if it has an earlier path."""
    if isinstance(warm_start, FleetPlan):
        warm_start = dict(zip(warm_start.names, warm_start.poses))
    return [_track(name, warm_start[name]) if warm_start and name in warm_start else None for name in names]


def earlier_paths(warm_start: WarmStart, names: Sequence[str], legs: Legs) -> list[CellPath | None]:
    """For each robot the rest of its earlier path, if that leads from its start node to its goal node."""
    lattice, stretches = legs.lattice, list[tuple[int, CellPath] | None]()
    known = warm_start.lattice_paths if isinstance(warm_start, FleetPlan) else {}
    ends = zip(lattice.cells(legs.start_nodes), lattice.cells(legs.goal_nodes))
    for name, track, (start, goal) in zip(names, earlier_tracks(warm_start, names), ends):
        cells = known.get(name) if known or track is None else _cells_along(lattice, track)
        stretches.append(None if cells is None else _stretch(cells, start, goal))
    if known:
        return [stretch and stretch[1] for stretch in stretches]
    return _without_slack(stretches, following=lattice.regular.rules.following)


def _without_slack(stretches: list[tuple[int, CellPath] | None], *, following: bool) -> list[CellPath | None]:
    """Poses include time on legs. Robots keep the order in which they visit each cell, and nothing more."""
    paths: list[CellPath | None] = [stretch and stretch[1][:1] for stretch in stretches]
    moves = sorted(
        (stretch[0] + step, robot, cell)
        for robot, stretch in enumerate(stretches)
        if stretch
        for step, (before, cell) in enumerate(pairwise(stretch[1]))
        if cell != before
    )
    vacated: dict[tuple[int, int], int] = {}
    for _, robot, cell in moves:
        if path := paths[robot]:
            path += path[-1:] * (vacated.get(cell, 0) + (not following) - len(path))
            vacated[path[-1]] = len(path)
            path.append(cell)
    return paths


def _track(name: str, path: ArrayLike) -> Points | None:
    try:
        places = np.asarray(path, dtype=float)
    except (TypeError, ValueError):
        places = np.zeros(1)
    if not places.size:
        return None
    if places.ndim != 2 or places.shape[1] < 2 or not (np.abs(places[:, :2]) < 1e15).all():
        message = f"robot {name!r}: the warm start must be rows of finite x and y"
        raise InvalidInput(message, ErrorCode.INVALID_VALUE, name)
    return as_points(places)


def _cells_along(lattice: Lattice, track: Points) -> Ints | None:
    """A pose on a leg counts as a wait on the node before it, or on the first node, to keep the timing."""
    nodes = lattice.nearest_nodes(track, 1)[:, 0]
    on_node = np.abs(lattice.points[nodes] - track) < _OFF_NODE
    if not on_node.any():
        return None
    return lattice.cells(
        nodes[np.maximum.accumulate(np.where(on_node, np.arange(len(nodes)), on_node.argmax()))]
    )


def _stretch(cells: Ints, start: Ints, goal: Ints) -> tuple[int, CellPath] | None:
    """The path from the start to the goal, and the step at which it begins."""
    on_start, on_goal = (np.flatnonzero((cells == end).all(axis=1)) for end in (start, goal))
    if not len(on_start) or not len(on_goal) or on_goal[-1] < on_start[0]:
        return None
    xs, ys = cells[on_start[0] : on_goal[-1] + 1].T.tolist()
    return int(on_start[0]), list(zip(xs, ys))
