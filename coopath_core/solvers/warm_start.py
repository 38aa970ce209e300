"""Makes what it can of the paths from an earlier plan."""

from __future__ import annotations

from collections.abc import Sequence

from coopath_core.problem import Instance, InvalidInput
from coopath_core.problem.grid import as_cell
from coopath_core.search.fleet import Fleet, trimmed
from coopath_core.search.graph import Path

EarlierPaths = Sequence[Sequence[Sequence[int]] | None]


def usable_paths(instance: Instance, fleet: Fleet, earlier: EarlierPaths) -> list[Path | None]:
    """For each robot, the part of its earlier path from its start on, if that still leads to its goal."""
    graph = fleet.graph
    usable: list[Path | None] = []
    for robot, given in enumerate(earlier):
        fleet.budget.check_clock()
        cells = [] if given is None else [as_cell(cell) for cell in given]
        if None in cells:
            name = instance.names[robot]
            raise InvalidInput(f"robot {name}: warm_start must hold (x, y) pairs of integers", robot=name)
        path = None
        if instance.starts[robot] in cells and cells[-1] == instance.goals[robot]:
            ahead = cells[cells.index(instance.starts[robot]) :]
            width, height = instance.grid.width, instance.grid.height
            path = [graph.index(cell) for cell in ahead if cell and 0 <= cell[0] < width and 0 <= cell[1] < height]
            if len(path) < len(ahead) or not all(a == b or b in graph.neighbours(a) for a, b in zip(path, path[1:])):
                path = None
        usable.append(path and trimmed(path))
    return usable
