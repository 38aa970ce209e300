"""Makes what it can of the paths from an earlier plan."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from itertools import pairwise

from coopath_core.problem import Instance, InvalidInput
from coopath_core.problem.grid import as_cell
from coopath_core.search.context import SearchContext, trimmed
from coopath_core.search.graph import Path

EarlierPaths = Sequence[Sequence[Sequence[int]] | None]


def check_shape(instance: Instance, earlier: EarlierPaths) -> None:
    if not isinstance(earlier, Sized) or len(earlier) != len(instance.names):
        raise InvalidInput(f"warm_start must have one entry for each of the {len(instance.names)} robots")
    for name, given in zip(instance.names, earlier):
        if not isinstance(given, Sized | None):
            raise InvalidInput(f"robot {name}: warm_start must hold a path or None", robot=name)


def usable_paths(instance: Instance, context: SearchContext, earlier: EarlierPaths) -> list[Path | None]:
    """For each robot, the part of its earlier path from its start on, if that still leads to its goal."""
    return [
        None if given is None else _usable(instance, context, robot, given)
        for robot, given in enumerate(earlier)
    ]


def _usable(
    instance: Instance, context: SearchContext, robot: int, given: Sequence[Sequence[int]]
) -> Path | None:
    context.budget.check_clock()
    cells = [cell for value in given if (cell := as_cell(value)) is not None]
    if len(cells) < len(given):
        name = instance.names[robot]
        raise InvalidInput(f"robot {name}: warm_start must hold (x, y) pairs of integers", robot=name)
    if instance.starts[robot] not in cells or cells[-1] != instance.goals[robot]:
        return None
    ahead = cells[cells.index(instance.starts[robot]) :]
    path = trimmed(list(map(context.graph.index, ahead)))
    on_grid = all(map(instance.grid.contains, set(ahead)))
    return (
        path
        if on_grid and all(a == b or b in context.graph.neighbours(a) for a, b in pairwise(path))
        else None
    )
