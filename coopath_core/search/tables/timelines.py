"""Other robots' paths as one integer for each cell, so that a search tests all steps at once.

Bit t of a cell's *timeline* says that it is taken at step t. A parked robot sets all bits from its
arrival on, which makes the integer negative.
"""

from __future__ import annotations

from collections.abc import Iterable

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path, members
from coopath_core.search.tables.owners import space_time_keys


class Timelines:
    """Paths that do not conflict with one another."""

    def __init__(self, context: SearchContext) -> None:
        self.context = context
        self._occupied = [0] * context.graph.size
        # Without following, the steps just before and after a visit are taken too.
        self.taken = self._occupied if context.following else [0] * context.graph.size
        self._longest = 0  # of the paths ever held
        self._came_from: dict[int, int] = {}

    def toggle(self, path: Path, *, adding: bool) -> None:
        occupied = self._occupied
        for step, cell in enumerate(path):
            occupied[cell] ^= 1 << step
        occupied[path[-1]] ^= -1 << len(path)
        self._widen(path)
        self._longest = max(self._longest, len(path))
        self.context.budget.work += len(path) // 2
        if not self.context.following and not self.context.graph.diagonal:
            return  # the cells alone rule out swaps
        keys = space_time_keys(path, self.context.graph.size)
        if adding:
            self._came_from.update(zip(keys, [path[0], *path]))
        else:
            for key in keys:
                del self._came_from[key]

    def toggle_holds(self, cells: Iterable[int], steps: int) -> None:
        """Take cells for the first so many steps, or give them back."""
        for cell in cells:
            self._occupied[cell] ^= (1 << steps) - 1
            self._widen([cell])

    def edge_is_used(self, source: int, target: int, step: int) -> bool:
        """Whether a move that ends at `step` would swap with another robot or cross its way."""
        graph, came_from = self.context.graph, self._came_from
        base = step * graph.size
        if came_from.get(base + source) == target:
            return True
        return graph.diagonal and any(
            came_from.get(base + end) == origin for origin, end in graph.crossing_moves(source, target)
        )

    def edge_users(self, source: int, target: int, steps: int) -> int:
        """Those of the `steps`, a set of bits, at which the edge is used."""
        graph, occupied = self.context.graph, self._occupied
        suspects = occupied[source] & occupied[target] << 1
        if graph.diagonal:
            for origin, end in graph.crossing_moves(source, target):
                suspects |= occupied[end] & occupied[origin] << 1
        suspects &= steps
        if suspects < 0:  # robots that are parked for ever cross nobody's way
            suspects &= (1 << self._longest) - 1
        return suspects and sum(
            1 << step for step in members(suspects) if self.edge_is_used(source, target, step)
        )

    def _widen(self, cells: Iterable[int]) -> None:
        occupied, taken = self._occupied, self.taken
        if taken is not occupied:
            for cell in cells:
                timeline = occupied[cell]
                taken[cell] = timeline | timeline << 1 | timeline >> 1
