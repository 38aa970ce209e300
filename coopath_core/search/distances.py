"""Distances to many goals at once, with NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopath_core.search.budget import Budget
from coopath_core.search.graph import AXES, Graph

# Half the range of uint16, so that adding two of them cannot overflow.
_FAR = 0x7FFF
_FEWEST_GOALS_FOR_SWEEPS = 32
_FEWEST_ENTRIES_FOR_SWEEPS = 400_000
# About the cost of breadth-first search; mazes need more, warehouses far fewer.
_MOST_SWEEPS = 64
_LINES_BETWEEN_CHECKS = 8


def distance_tables(graph: Graph, goals: Sequence[int], budget: Budget) -> NDArray[Any]:
    """An array [goal, cell] of steps. Entries for cells that cannot reach the goal mean nothing.

    This spends no work, so that a run under a work limit does not depend on what is cached.
    """
    if len(goals) >= _FEWEST_GOALS_FOR_SWEEPS and len(goals) * graph.size >= _FEWEST_ENTRIES_FOR_SWEEPS:
        tables = _by_sweeps(graph, goals, budget)
        if tables is not None:
            return tables
    return _by_breadth_first_search(graph, goals, budget)


def _by_sweeps(graph: Graph, goals: Sequence[int], budget: Budget) -> NDArray[Any] | None:
    """Relax whole rows and columns, for all goals together, until nothing changes."""
    steps = np.empty((graph.height, graph.stride, len(goals)), dtype=np.uint16)
    for row in steps:
        budget.check_clock()
        row.fill(_FAR)
    tables = steps.reshape(graph.size, -1)
    tables[goals, np.arange(len(goals))] = 0
    sweeps = [_Sweep(graph, steps, *heading) for heading in ((0, 1), (0, -1), (1, 0), (-1, 0))]
    settled = 0  # how many of the latest sweeps have nothing left to do
    for count in range(_MOST_SWEEPS):
        # The first sweeps nearly always change something, and looking costs time.
        changed = sweeps[count % 4].run(budget, watch=count >= 4)
        settled = 1 if changed else settled + 1
        if settled == 4:
            return tables.T if _all_fit(graph, goals, tables) else None
    return None


def _all_fit(graph: Graph, goals: Sequence[int], tables: NDArray[Any]) -> bool:
    """No distance is more than twice the farthest from any one goal in the same component."""
    labels, probes = np.unique(graph.component[list(goals)], return_index=True)
    return all(
        tables[graph.component == label, probe].max() < _FAR // 2
        for label, probe in zip(labels, probes)
        if graph.component_sizes[label] >= _FAR
    )


class _Sweep:
    """One pass over the map in one heading: each line takes what the line before it offers."""

    def __init__(self, graph: Graph, steps: NDArray[np.uint16], right: int, down: int) -> None:
        lines = steps if down else steps.transpose(1, 0, 2)
        forward = down or right
        length = lines.shape[1]
        scratch = np.empty(lines.shape[1:], dtype=np.uint16)
        self._relaxations: list[tuple[NDArray[np.uint16], ...]] = []
        ways = []
        for (dx, dy), offset, plane in zip(AXES, graph.offsets, graph.open_edges):
            along, sideways = (dy, dx) if down else (dx, dy)
            if along:
                # Whether each cell can be entered by this axis's move in the sweep's heading.
                enterable = np.roll(plane, offset) if along == forward else plane
                toll = np.where(enterable, 1, _FAR).astype(np.uint16).reshape(graph.height, graph.stride, 1)
                ways.append((sideways * along * forward, toll if down else toll.transpose(1, 0, 2)))
        for line in range(1, len(lines)) if forward > 0 else range(len(lines) - 2, -1, -1):
            for shift, toll in ways:
                to = slice(max(shift, 0), length + min(shift, 0))
                source = slice(max(-shift, 0), length + min(-shift, 0))
                self._relaxations.append(
                    (lines[line - forward, source], toll[line, to], lines[line, to], scratch[to])
                )

    def run(self, budget: Budget, *, watch: bool) -> bool:
        """Whether anything may have changed."""
        changed = not watch
        for count, (source, toll, target, offer) in enumerate(self._relaxations):
            if count % _LINES_BETWEEN_CHECKS == 0:
                budget.check_clock()
            np.add(source, toll, out=offer)
            changed = changed or bool((offer < target).any())
            if changed:
                np.minimum(target, offer, out=target)
        return changed


def _by_breadth_first_search(graph: Graph, goals: Sequence[int], budget: Budget) -> NDArray[Any]:
    """Advance the frontiers of all goals together. Its cost does not depend on the map's shape."""
    kind = np.uint16 if graph.size < 0xFFFF else np.uint32
    unseen = np.iinfo(kind).max
    steps = np.empty((len(goals), graph.size), dtype=kind)
    for table in steps:
        budget.check_clock()
        table.fill(unseen)
    flat = steps.ravel()
    exits = np.frombuffer(graph.exits, dtype=np.uint8)
    # A closed direction leads back to the cell itself, which has been seen.
    jumps = [np.where(np.arange(256) & flag, move[0], 0) for flag, move in graph.directions]
    frontier = np.arange(len(goals)) * graph.size + np.array(goals, dtype=np.intp)
    flat[frontier] = distance = 0
    while frontier.size:
        distance += 1
        budget.check_clock()
        frontier_exits = exits[frontier % graph.size].astype(np.intp)
        found = []
        for jump in jumps:
            reached = frontier + jump[frontier_exits]
            reached = reached[flat[reached] == unseen]
            flat[reached] = distance
            found.append(reached)
        frontier = np.concatenate(found)
    return steps
