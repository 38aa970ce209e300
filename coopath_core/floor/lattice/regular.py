"""The regular part of the lattice: nodes where chosen rows and columns cross, and the edges between them.

Its lines are so far apart that robots which obey the grid's rules keep their gap. A node's number is
row * columns + column.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import numpy as np

from coopath_core.floor.map.room import SLACK
from coopath_core.floor.map.space import Space
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.geometry.points import PixelFrame, Points
from coopath_core.problem.rules import Rules

# Each edge is stored once, at the node from which it runs in one of these directions (columns, rows).
_DIRECTIONS = ((1, 0), (0, 1), (1, 1), (-1, 1))
# By connectivity and following: the spacing at which the closest pass allowed is exactly the gap.
_SPACING_FACTORS = {(4, False): 1.0, (4, True): 2**0.5, (8, False): 2**0.5, (8, True): 5**0.5}


def line_spacing(resolution: float, gap: float, rules: Rules) -> int:
    """In pixels."""
    least = _SPACING_FACTORS[rules.connectivity, rules.following] * gap - SLACK / 10
    return max(math.ceil(least / resolution), 1)


def joinable(free: Mask, rules: Rules) -> tuple[Ints, Ints]:
    """The pairs of cells of `free[row, column]` between which the grid's rules allow a move."""
    height, width = free.shape
    framed = np.pad(free, 1)

    def free_at(across: int, down: int) -> Mask:
        return framed[1 + down : 1 + down + height, 1 + across : 1 + across + width]

    starts, ends = [], []
    for across, down in _DIRECTIONS[: rules.connectivity // 2]:
        allowed = free & free_at(across, down)
        if not rules.corner_cutting:
            allowed &= free_at(across, 0) & free_at(0, down)
        starts.append(np.flatnonzero(allowed))
        ends.append(starts[-1] + down * width + across)
    return np.concatenate(starts), np.concatenate(ends)


class RegularLattice:
    """The disc fits on the `free` nodes, and can sweep the edge from each node `one[i]` to `other[i]`."""

    def __init__(
        self, space: Space, frame: PixelFrame, columns: Ints, rows: Ints, gap: float, rules: Rules
    ) -> None:
        self.columns, self.rows, self.gap, self.rules = columns, rows, gap, rules
        self.shape = len(rows), len(columns)
        self.spacing = line_spacing(frame.resolution, gap, rules) * frame.resolution
        # To the nanometre, so that a node at 5.825 is not printed as 5.825000000000001.
        self.points: Points = frame.centres(rows[:, None], columns).ravel().round(9)
        self.free: Mask = np.zeros(len(self.points), bool)
        self.one = self.other = np.zeros(0, np.intp)
        self._measure(space, ~self.free)
        # The longest edge. It stays when the map changes, and with it the duration of a step.
        self.step_length = float(
            np.abs(self.points[self.one] - self.points[self.other]).max(initial=self.spacing)
        )

    @property
    def along_rows(self) -> Mask:
        return np.asarray(self.one // len(self.columns) == self.other // len(self.columns))

    @property
    def along_columns(self) -> Mask:
        return np.asarray(self.other - self.one == len(self.columns))

    def updated(self, space: Space, near_change: Callable[[Points, float], Mask]) -> RegularLattice:
        """The same lines, on a space that has changed in places."""
        lattice = copy.copy(self)
        lattice._measure(space, near_change(self.points, 1.5 * self.spacing))
        return lattice

    def _measure(self, space: Space, nodes: Mask) -> None:
        self.free = self.free.copy()
        self.free[nodes] = space.is_clear(self.points[nodes], self.points[nodes])
        one, other = joinable(self.free.reshape(self.shape), self.rules)
        doubted = nodes[one] | nodes[other]
        one, other = one[doubted], other[doubted]
        clear = space.is_clear(self.points[one], self.points[other])
        kept = ~(nodes[self.one] | nodes[self.other])
        self.one, self.other = (
            np.append(self.one[kept], one[clear]),
            np.append(self.other[kept], other[clear]),
        )
