"""Other robots' paths as one set of cells for each step, so that a search tests the whole map at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise, repeat
from operator import and_

import numpy as np
from numpy.typing import NDArray

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import CellSet, Edges, Path, as_set

_FEWEST_PATHS_FOR_NUMPY = 100


class Reservations:
    """Paths that do not conflict with one another. No bit has two users, so adding and removing both toggle.

    `free[t]` holds the cells that nobody uses at step t. Without following, a robot uses both the
    cell it enters and the one it leaves, which also rules out swaps. `edges[axis][t]` holds the edges
    that are open on the way to step t. Everybody is parked at the last step, which stands for all later ones.
    """

    def __init__(self, context: SearchContext, paths: Iterable[Path] = ()) -> None:
        self.context = context
        self.free: list[CellSet] = [context.graph.cells] * 2
        self.edges: list[list[CellSet]] = [[passable] * 2 for passable in context.graph.edges]
        paths = list(paths)
        if len(paths) >= _FEWEST_PATHS_FOR_NUMPY and not (context.graph.diagonal or context.graph.links):
            self._add_all(paths)
        else:
            for path in paths:
                context.budget.check_clock()
                self.add(path)

    @property
    def horizon(self) -> int:
        """From this step on, nothing changes."""
        return len(self.free) - 1

    def add(self, path: Path) -> None:
        self._extend_to(len(path))
        self._toggle(path)

    def remove(self, path: Path) -> None:
        self._toggle(path)

    def toggle_holds(self, cells: Iterable[int], steps: int) -> None:
        """Take cells for the first so many steps, or give them back."""
        held = sum(1 << cell for cell in cells)
        self._extend_to(steps)
        self.free[:steps] = [free ^ held for free in self.free[:steps]]

    def standing_room(self) -> Iterator[CellSet]:
        """Where a robot may be at step 0, 1, 2 and so on without end."""
        free = self.free
        room = free if self.context.following else map(and_, free, islice(free, 1, None))
        return chain(room, repeat(free[-1]))

    def open_edges(self) -> Iterator[Edges]:
        """The edges that lead to step 0, 1, 2 and so on without end."""
        return chain(zip(*self.edges), repeat(self.context.graph.edges))

    def free_for_good_from(self, cell: int, earliest: int = 0) -> int:
        """The first step, from `earliest` on, at which a robot could park on `cell`."""
        free, bit = self.free, 1 << cell
        for step in range(len(free) - 1, earliest - 1, -1):
            if not free[step] & bit:
                return step + 1
        return earliest

    def _extend_to(self, horizon: int) -> None:
        missing = horizon - self.horizon
        if missing > 0:
            self.context.budget.require_memory(horizon * (1 + len(self.edges)) * self.context.graph.set_bytes)
            for plane in (self.free, *self.edges):
                plane += [plane[-1]] * missing

    def _add_all(self, paths: list[Path]) -> None:
        """What `add` does for each path, to empty reservations on a grid of straight edges."""
        graph, budget = self.context.graph, self.context.budget
        self._extend_to(max(map(len, paths)))
        cells = np.empty((len(self.free), len(paths)), dtype=np.intp)
        for column, path in zip(cells.T, paths):
            column[: len(path)], column[len(path) :] = path, path[-1]
        budget.work += cells.size // 20 + len(cells) * 12 * graph.spread_work

        def as_bits(*members: NDArray[np.intp]) -> CellSet:
            marked = np.zeros(graph.size, dtype=bool)
            for some in members:
                marked[some] = True
            return as_set(marked)

        for step, here in enumerate(cells):
            budget.check_clock()
            before = cells[max(step - 1, 0)]
            if self.context.following:
                self.free[step] ^= as_bits(here)
                lower, length = np.minimum(here, before), np.abs(here - before)
                for plane, offset in zip(self.edges, graph.offsets):
                    plane[step] ^= as_bits(lower[length == offset])
            else:
                self.free[step] ^= as_bits(here, before)

    def _toggle(self, path: Path) -> None:
        graph, free = self.context.graph, self.free
        here = path[0]
        bit = 1 << here
        # Swaps along a link need no rule of their own without following.
        by_edges = graph.diagonal or (
            self.context.following and graph.links and not graph.links.keys().isdisjoint(pairwise(path))
        )
        if not self.context.following:
            for step, cell in enumerate(path):
                if cell == here:
                    free[step] ^= bit
                else:
                    left, bit, here = bit, 1 << cell, cell
                    free[step] ^= bit | left
        elif by_edges:
            for step, cell in enumerate(path):
                free[step] ^= 1 << cell
        else:
            across, along = self.edges[:2]
            for step, cell in enumerate(path):
                if cell != here:
                    left, bit = bit, 1 << cell
                    plane = across if -2 < cell - here < 2 else along
                    plane[step] ^= left if here < cell else bit
                    here = cell
                free[step] ^= bit
        if by_edges:
            for step, (source, target) in enumerate(pairwise(path), 1):
                if source != target:
                    for axis, edge in graph.edges_closed_by(source, target):
                        self.edges[axis][step] ^= 1 << edge
        self.context.budget.work += len(free) * (2 + graph.spread_work) // 16
        parked = 1 << path[-1]
        free[len(path) :] = [cells ^ parked for cells in free[len(path) :]]
