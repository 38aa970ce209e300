"""A grid under one set of movement rules, in the form that the searches use.

A cell is the integer `y * stride + x`. A set of cells is one Python integer with that bit set for
each member, so a shift moves every member at once. Edges are undirected and grouped by *axis*: the
edge from `cell` to `cell + offsets[axis]` is bit `cell` of that axis's set.

`Graph` serves grids whose edges all run both ways between adjacent cells; `IrregularGraph` the others.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import add

import numpy as np
from numpy.typing import NDArray

from coopath_core.problem import Cell, Grid

CellSet = int
Edges = tuple[CellSet, ...]  # one set for each axis
Path = list[int]  # the cell at each step, ending when the robot arrives for good
Direction = tuple[int, int, int]  # offset to the neighbour, axis, offset to the edge's bit

AXES = ((1, 0), (0, 1), (1, 1), (-1, 1))
_WORK_BETWEEN_CHECKS = 500
ORDER_MASK = 255
FEW_ORDERS_MASK = 7  # orders are filled on demand, which a short solve would spend its time on
STRAIGHT_RUN = 8  # steps for which ties fall the same way; robots drive staircases badly


class DirectionOrder(dict[int, tuple[Direction, ...]]):
    """For a cell's exits, its directions in one fixed order. Filled on demand.

    The low byte of `exits` has a flag for each open direction. The rest picks the cell's `links`.
    """

    def __init__(self, directions: list[tuple[int, Direction]], links: list[list[Direction]]) -> None:
        self._directions, self._links = directions, links

    def __missing__(self, exits: int) -> tuple[Direction, ...]:
        moves = self[exits] = tuple(
            [move for flag, move in self._directions if exits & flag] + self._links[exits >> 8]
        )
        return moves


class Graph:
    is_directed = False
    links: Mapping[tuple[int, int], int] = {}  # each link's number, by its ends in either order

    def __init__(self, grid: Grid, connectivity: int, corner_cutting: bool) -> None:
        # Three columns at least, or two axes would share an offset.
        self.stride = max(grid.width, 3)
        self.height = grid.height
        self.size = self.stride * self.height
        self.diagonal = connectivity == 8
        self.offsets = tuple(dy * self.stride + dx for dx, dy in AXES[: connectivity // 2])
        free = np.zeros((self.height, self.stride), dtype=bool)
        free[:, : grid.width] = grid.free
        self.open_edges = self._find_open_edges(free, grid, corner_cutting)
        self.cells = as_set(free)
        self.edges: Edges = tuple(as_set(plane) for plane in self.open_edges)
        self.set_bytes = self.size // 7 + 32
        self.spread_work = (
            1 + len(self.offsets) * (1200 + self.size) // 7000 + self.diagonal
        )  # to move one set one step

        self.spreads_between_checks = 1 + _WORK_BETWEEN_CHECKS // self.spread_work  # of the clock

        exits = np.zeros(self.size, dtype=np.uint8)
        self.directions: list[tuple[int, Direction]] = []
        for axis, (offset, plane) in enumerate(zip(self.offsets, self.open_edges)):
            forward, backward = 1 << 2 * axis, 2 << 2 * axis
            lower = np.flatnonzero(plane)
            exits[lower] |= forward
            exits[lower + offset] |= backward
            self.directions += [(forward, (offset, axis, 0)), (backward, (-offset, axis, -offset))]
        self._open_flags = exits.tobytes()
        # By cell, the keys to `moves` for the ways out of it, and for the ways back along those into it.
        self.exits: Sequence[int] = self._open_flags
        self.entries: Sequence[int] = self._open_flags
        self.entry_flags = exits
        self._link_directions: list[list[Direction]] = [[]]
        self.moves = DirectionOrder(self.directions, self._link_directions)
        self.move_by_offset = {move[0]: move for _, move in self.directions}
        # Stepping through ready-made random orders breaks ties far faster than shuffling.
        rng = random.Random(0)
        orders = [
            DirectionOrder(rng.sample(self.directions, connectivity), self._link_directions)
            for _ in range(32)
        ]
        self.random_orders = rng.choices(orders, k=ORDER_MASK + 1)

    def index(self, xy: Cell) -> int:
        return xy[1] * self.stride + xy[0]

    def coordinates(self, cells: Sequence[int]) -> list[Cell]:
        y, x = np.divmod(np.array(cells, dtype=np.intp), self.stride)
        return list(zip(x.tolist(), y.tolist()))

    def neighbours(self, cell: int) -> list[int]:
        return [cell + move[0] for move in self.moves[self.exits[cell]]]

    def sources(self, cell: int) -> list[int]:
        """The cells of which `cell` is a neighbour."""
        return [cell + move[0] for move in self.moves[self.entries[cell]]]

    def straight_line(self, first: int, second: int) -> int:
        """The steps between two cells on an empty floor without links."""
        (y0, x0), (y1, x1) = divmod(first, self.stride), divmod(second, self.stride)
        across, along = abs(x0 - x1), abs(y0 - y1)
        return max(across, along) if self.diagonal else across + along

    def steps_to_a_link(self, cell: int) -> int:
        """The straight line to the nearest end of a link. Only longer routes can beat their own."""
        return self.size

    def spread(self, cells: CellSet, edges: Edges) -> CellSet:
        """Everywhere that `cells` can be one step later, waiting included."""
        down = self.stride
        across, along = edges[0], edges[1]
        reach = (
            cells
            | (cells & across) << 1
            | cells >> 1 & across
            | (cells & along) << down
            | cells >> down & along
        )
        if self.diagonal:
            right, left = edges[2], edges[3]
            reach |= (cells & right) << down + 1 | cells >> down + 1 & right
            reach |= (cells & left) << down - 1 | cells >> down - 1 & left
        return reach

    spread_back = spread  # everywhere that they can have been one step earlier

    def midpoints(self, path: Sequence[int]) -> list[int]:
        """The half steps of `track` alone, which is quicker for a short path."""
        stride = self.stride
        places = [cell + cell // stride * stride for cell in path]
        return list(map(add, places, places[1:]))

    def track(self, path: Sequence[int]) -> NDArray[np.intp]:
        """A number for the place at each half step, equal just where robots share a cell, swap or cross."""
        cells = np.array(path)
        places = cells + cells // self.stride * self.stride  # in rows so wide that midpoints are unique
        track = np.empty(2 * len(path) - 1, dtype=np.intp)
        track[::2], track[1::2] = 2 * places, places[:-1] + places[1:]
        return track

    def crossing_moves(self, source: int, target: int) -> tuple[tuple[int, int], ...]:
        """The (from, to) moves that would cross this one: both ways along a diagonal's other diagonal."""
        if self.move_by_offset[target - source][1] < 2:
            return ()
        across = target % self.stride - source % self.stride
        left, right = source + across, target - across
        return (left, right), (right, left)

    def edges_closed_by(self, source: int, target: int) -> Iterator[tuple[int, int]]:
        """The (axis, bit) of each open edge that nobody else may use while this move is made."""
        _, axis, to_bit = self.move_by_offset[target - source]
        bit = source + to_bit
        yield axis, bit
        if axis >= 2:
            other_axis, other_bit = (3, bit + 1) if axis == 2 else (2, bit - 1)
            if self._open_flags[other_bit] >> 2 * other_axis & 1:
                yield other_axis, other_bit

    @cached_property
    def component(self) -> NDArray[np.intp]:
        """A label for each cell, equal where cells are connected, whichever way the edges run."""
        # Runs along a row are connected already; the other axes hook runs onto smaller labels.
        run = np.concatenate([[0], np.cumsum(~self.open_edges[0][:-1])])
        lower = [np.flatnonzero(plane) for plane in self.open_edges[1:]]
        upper = [cells + offset for cells, offset in zip(lower, self.offsets[1:])]
        links = np.array(list(self.links), dtype=np.intp).reshape(-1, 2)
        first, second = run[np.concatenate([*lower, links[:, 0]])], run[np.concatenate([*upper, links[:, 1]])]
        label = np.arange(run[-1] + 1)
        while first.size:
            label[np.maximum(first, second)] = np.minimum(first, second)
            while not np.array_equal(root := label[label], label):
                label = root
            first, second = label[first], label[second]
            apart = first != second
            first, second = first[apart], second[apart]
        return np.take(label, run)

    @cached_property
    def component_sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.component)

    def _find_open_edges(
        self, free: NDArray[np.bool_], grid: Grid, corner_cutting: bool
    ) -> list[NDArray[np.bool_]]:
        padded = np.zeros((self.height + 1, self.stride + 2), dtype=bool)
        padded[:-1, 1:-1] = free

        def free_at(dx: int, dy: int) -> NDArray[np.bool_]:
            return padded[dy : dy + self.height, 1 + dx : 1 + dx + self.stride]

        planes = []
        for dx, dy in AXES[: len(self.offsets)]:
            plane = free & free_at(dx, dy)
            if dx and dy and not corner_cutting:
                plane &= free_at(dx, 0) & free_at(0, dy)
            planes.append(plane.ravel())
        for edge in grid.closed_edges | grid.links:
            lower, upper = sorted(map(self.index, edge))
            if upper - lower in self.offsets and abs(edge[0][0] - edge[1][0]) <= 1:
                planes[self.offsets.index(upper - lower)][lower] = False
        return planes


def members(cells: CellSet) -> list[int]:
    found = []
    while cells:
        found.append(cells.bit_length() - 1)
        cells ^= 1 << found[-1]
    return found


def as_set(cells: NDArray[np.bool_]) -> CellSet:
    return int.from_bytes(np.packbits(cells.ravel(), bitorder="little").tobytes(), "little")
