"""What it costs a robot to use each cell and edge at each step, given the other robots' paths."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path

CONFLICT = 32  # for sharing a cell with one robot for one step; all tolls are on this scale
_DISPUTE = 14
_DEAREST_DISPUTE = 500
# While a robot has no path, others are only wary of its start and its goal.
_START, _START_STEPS = 12, 5
_GOAL = 1
_ENTRIES_BETWEEN_CHECKS = 2_000_000

# An entry's low bits are its cell's toll. Above them, by axis, it counts the robots on the edge that has
# the cell as its lower end; both diagonals of a square count at the square's lowest corner. Read as they
# stand, those bits are a toll that all but bans the edge. A field that overflows misprices a place for a
# while and does no more harm, since conflicts are found from the paths.
CELL_TOLL = 1023
EDGE_TOLL = (3 << 10, 3 << 12, 1 << 14, 1 << 14)
CORNER = (0, 0, 0, -1)  # by axis, from an edge's lower end to the entry that counts it
_ON_EDGE = tuple(field & -field for field in EDGE_TOLL)


class Charge(NamedTuple):
    """What one path adds to the table up to its arrival. The cells that it stands on come first."""

    entries: NDArray[np.intp]
    amounts: NDArray[np.uint16]
    arrival: int
    goal: int


class Tolls:
    """`table[step]` has an entry for each cell and then one for each link; `entries` is all of it, flat.

    Everybody is parked at the last step, which stands for all later ones.
    """

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        graph = context.graph
        self.slots = graph.size + max(len(graph.links) // 2, graph.stride)  # a window may overhang by a row
        # By a move's offset: what it adds for its edge, and where, counted from the cell that it enters.
        self._edge_amounts = np.zeros(2 * graph.stride + 3, dtype=np.uint16)
        self._edge_places = np.zeros(2 * graph.stride + 3, dtype=np.intp)
        for _, (offset, axis, to_bit) in graph.directions:
            self._edge_amounts[offset] = _ON_EDGE[axis]
            self._edge_places[offset] = to_bit - offset + CORNER[axis]
        self.last_arrival = 0  # nobody has ever moved after this step
        self.table = np.zeros((1, self.slots), dtype=np.uint16)
        self.extend_to(max(context.trips) * 5 // 4 + _START_STEPS)

    def extend_to(self, step: int) -> None:
        """Make sure that `step` comes before the last."""
        if step + 1 >= (old := len(self.table)):
            steps, budget = max(step + 2, old + old // 2), self._context.budget
            budget.require_memory(2 * (old + steps) * self.slots)
            table = np.empty((steps, self.slots), dtype=np.uint16)
            rows = 1 + _ENTRIES_BETWEEN_CHECKS // self.slots
            for first in range(0, steps, rows):
                budget.check_clock()
                sources = range(first, min(first + rows, steps))
                self.table.take(sources, axis=0, mode="clip", out=table[first : first + rows])
            budget.work += table.size // 1000
            self.table, self._flat, self.entries = table, table.ravel(), table.ravel().data

    def charge_for(self, path: Path, following_toll: int) -> Charge:
        """Where following is forbidden it has only a toll, since the plan can be spaced out afterwards."""
        self.extend_to(len(path))
        graph, cells = self._context.graph, np.array(path)
        stands = cells + np.arange(0, len(path) * self.slots, self.slots)
        offsets = cells[1:] - cells[:-1]
        (moves,) = offsets.nonzero()
        offsets, entered = offsets[moves], stands[1:][moves]
        parts = [stands, entered + self._edge_places.take(offsets, mode="wrap")]
        if not self._context.following:
            parts += [entered - self.slots, entered - offsets]  # the cell about to be entered, and just left
        entries = np.concatenate(parts)
        amounts = np.full(len(entries), following_toll, dtype=np.uint16)
        amounts[: len(path)] = CONFLICT
        amounts[len(path) : len(path) + len(moves)] = self._edge_amounts.take(offsets, mode="wrap")
        if graph.links:
            for place, move in enumerate(moves.tolist(), len(path)):
                if (link := graph.links.get((path[move], path[move + 1]))) is not None:
                    entries[place], amounts[place] = (move + 1) * self.slots + graph.size + link, _ON_EDGE[0]
        return Charge(entries, amounts, len(path) - 1, path[-1])

    def add(self, charge: Charge) -> None:
        np.add.at(self._flat, charge.entries, charge.amounts)
        self.table[charge.arrival + 1 :, charge.goal] += CONFLICT
        self.last_arrival = max(self.last_arrival, charge.arrival)

    def remove(self, charge: Charge) -> None:
        np.subtract.at(self._flat, charge.entries, charge.amounts)
        self.table[charge.arrival + 1 :, charge.goal] -= CONFLICT

    def surcharge(self, charge: Charge, amount: int) -> None:
        """Make it so much dearer, or cheaper again, to share a cell with one robot."""
        self._flat[charge.entries[: charge.arrival + 1]] += _wrapped(amount)
        self.table[charge.arrival + 1 :, charge.goal] += _wrapped(amount)

    def expect(self, robot: int, sign: int) -> None:
        """Begin (1) or cease (-1) to allow for a robot that has no path."""
        context = self._context
        self.table[:_START_STEPS, context.starts[robot]] += _wrapped(sign * _START)
        self.table[context.trips[robot] :, context.goals[robot]] += _wrapped(sign * _GOAL)

    def dispute(self, cell: int, step: int) -> None:
        """A place that was disputed stays dearer, so that in the end one of the rivals gives it up."""
        entry = step * self.slots + cell
        if self.entries[entry] & CELL_TOLL < _DEAREST_DISPUTE:
            self.entries[entry] = _wrapped(self.entries[entry] + _DISPUTE)

    def for_staying(self, cell: int) -> list[int]:
        """For each step, the tolls that follow for a robot that then stays on `cell`."""
        tolls: list[int] = (self.table[:0:-1, cell] & CELL_TOLL).cumsum()[::-1].tolist()
        return tolls


def _wrapped(amount: int) -> int:
    return amount & 0xFFFF
