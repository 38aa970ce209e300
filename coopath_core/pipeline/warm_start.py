"""Earlier paths, as the solver wants them for a warm start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.legs.matching import Legs
from coopath_core.geometry.arrays import Ints
from coopath_core.pipeline.fleet_plan import FleetPlan
from coopath_core.problem.errors import ErrorCode, InvalidInput

WarmStart = FleetPlan | Mapping[str, ArrayLike]
CellPath = list[tuple[int, int]]

# In pixels: further from a node than rounding, to float32 for example, would take a pose.
_OFF_NODE = 0.05


def earlier_paths(warm_start: WarmStart, names: Sequence[str], legs: Legs) -> list[CellPath | None]:
    """For each robot the rest of its earlier path, if that leads from its start node to its goal node."""
    lattice, paths = legs.lattice, list[CellPath | None]()
    for name, start, goal in zip(names, lattice.cells(legs.start_nodes), lattice.cells(legs.goal_nodes)):
        if isinstance(warm_start, FleetPlan):
            cells = warm_start.lattice_paths.get(name)
        else:
            cells = _cells_along(lattice, name, warm_start[name]) if name in warm_start else None
        paths.append(None if cells is None else _stretch(cells, start, goal))
    # The steps in which the whole fleet was boarding are not part of the lattice's plan.
    departures = [
        next((step for step, cell in enumerate(path) if cell != path[0]), 0) for path in paths if path
    ]
    boarding = min(filter(None, departures), default=1) - 1
    return [path and (path[boarding:] or path[-1:]) for path in paths]


def _cells_along(lattice: Lattice, name: str, path: ArrayLike) -> Ints | None:
    """A pose on a leg counts as a wait on the node before it, or on the first node, to keep the timing."""
    try:
        places = np.asarray(path, dtype=float)
    except (TypeError, ValueError):
        places = np.zeros(1)
    if not places.size:
        return None
    if places.ndim != 2 or places.shape[1] < 2 or not (np.abs(places[:, :2]) < 1e15).all():
        message = f"robot {name!r}: the warm start must be rows of finite x and y"
        raise InvalidInput(message, ErrorCode.INVALID_VALUE, name)
    points = lattice.space.to_points(places[:, :2])
    nodes = lattice.nearest_nodes(points)
    on_node = np.abs(lattice.points[nodes] - points) < _OFF_NODE
    if not on_node.any():
        return None
    return lattice.cells(
        nodes[np.maximum.accumulate(np.where(on_node, np.arange(len(nodes)), on_node.argmax()))]
    )


def _stretch(cells: Ints, start: Ints, goal: Ints) -> CellPath | None:
    on_start, on_goal = (
        np.flatnonzero((cells == start).all(axis=1)),
        np.flatnonzero((cells == goal).all(axis=1)),
    )
    if not len(on_start) or not len(on_goal) or on_goal[-1] < on_start[0]:
        return None
    xs, ys = cells[on_start[0] : on_goal[-1] + 1].T.tolist()
    return list(zip(xs, ys))
