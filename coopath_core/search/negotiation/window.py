"""The cheapest way to every cell of a small window of the map, step by step, with NumPy.

The window is a flat array, so the cells next door are shifted views of it, and one step is three calls.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import AXES, Graph, Path
from coopath_core.search.negotiation.tolls import CELL_TOLL, CORNER, EDGE_TOLL, Tolls

NO_WAY = 1 << 14  # the toll of an edge that is not there. Three of these and a sweep's tolls fit 16 bits
STEPS = 12  # of one sweep, during which the window stays in place
_SIDE = 24
_LONGEST_LINK = 2
_WRONG_SIDE = 1
_BYTES_PER_PLACE_AND_AXIS = 20 * STEPS

Sums = NDArray[np.uint16]


class Sweep(NamedTuple):
    """`sums[k, place]` is the least sum of tolls with which a robot can be at a place at `step + k`."""

    step: int
    origin: int  # the window's lowest cell
    sums: Sums


class Way(NamedTuple):
    """One of the directions from which a cell is entered."""

    shift: int  # from a place to the one before
    fixed_tolls: memoryview  # by the cell entered


class Window:
    """Rows of places, between two margins. Where the map is wider, the last column is never entered."""

    def __init__(self, context: SearchContext, tolls: Tolls, *, sees_all: bool) -> None:
        graph = self._graph = context.graph
        self._tolls = tolls
        self.sees_all = sees_all
        width = self._width = graph.stride if sees_all else min(graph.stride, _SIDE + 1)
        self._height = graph.height if sees_all else min(graph.height, _SIDE)
        self._usable_width = width - (width < graph.stride)
        self._margin = width + 1
        cells = width * self._height
        self.places = cells + 2 * self._margin
        context.budget.require_memory(_BYTES_PER_PLACE_AND_AXIS * self.places * len(graph.offsets))
        self.sweep_work = STEPS * (4 + len(graph.offsets) * (1000 + cells) // 1000 + 3 * (not sees_all))

        # In this order the neighbours are evenly spaced in memory, as a square of rows.
        if graph.diagonal:
            sources, strides = [(x, y) for y in (-1, 0, 1) for x in (-1, 0, 1)], (width, 1, 1)
        else:
            sources, strides = [(0, -1), (-1, 0), (1, 0), (0, 1)], (width + 1, width - 1, 1)
        square = (2 + graph.diagonal, 2 + graph.diagonal, cells)
        self._map_tolls = np.array([_fixed_tolls(graph, *source) for source in sources])
        self.ways = {
            y * graph.stride + x: Way(y * width + x, row.data)
            for (x, y), row in zip(sources, self._map_tolls)
        }
        self._fixed_tolls = np.full((len(sources), self._height, width), NO_WAY, dtype=np.uint16)
        self._origin = -1

        self._entries = np.zeros((STEPS, self.places), dtype=np.uint16)
        masks = (CELL_TOLL, *EDGE_TOLL[: min(len(graph.offsets), 3)])
        self._fields = [(np.full_like(self._entries, mask), np.empty_like(self._entries)) for mask in masks]
        cell_tolls, *on_edges = (field for _, field in self._fields)
        edge_tolls = np.full((STEPS, len(sources), cells), NO_WAY, dtype=np.uint16)
        self._edge_toll_parts = []
        for way, (x, y) in enumerate(sources):
            if x or y:
                axis = AXES.index((x, y) if (x, y) in AXES else (-x, -y))
                first = self._margin + min(y * width + x, 0) + CORNER[axis]
                traffic = on_edges[min(axis, 2)][:, first : first + cells]
                self._edge_toll_parts.append((traffic, self._fixed_tolls[way].ravel(), edge_tolls[:, way]))

        # A step's block has its sums, which is what waiting offers, and below them what each way offers.
        blocks = np.full((STEPS + 1, 1 + len(sources), self.places), NO_WAY, dtype=np.uint16)
        self._sums, self._no_way = blocks[:, 0], blocks[0, 0].copy()
        first = self._margin + sources[0][1] * width + sources[0][0]
        self._steps = [
            (
                as_strided(block[0, first:], square, [stride * blocks.itemsize for stride in strides]),
                edges.reshape(square),
                self._inner(block[1:]).reshape(square),
                self._inner(block),
                self._inner(on_cells),
                self._inner(after),
            )
            for block, edges, on_cells, after in zip(blocks, edge_tolls, cell_tolls, self._sums[1:])
        ]
        self._first_picture = self._picture(self._sums[0])[:, : self._usable_width]
        self._entry_pictures = self._picture(self._entries)
        links = [(*ends, link) for ends, link in graph.links.items() if ends[1] in graph.neighbours(ends[0])]
        self._links = np.array(links, dtype=np.intp).reshape(-1, 3).T

    def can_follow(self, route: Path) -> bool:
        """Whether both ends of each link on the route fit into the window."""
        links = self._graph.links
        moves = filter(links.__contains__, pairwise(route)) if links else ()
        return all(self._graph.straight_line(*move) <= _LONGEST_LINK for move in moves)

    def origin_around(self, cell: int) -> int:
        graph = self._graph
        y, x = divmod(cell, graph.stride)
        left = min(max(x - self._width // 2, 0), graph.stride - self._usable_width)
        return min(max(y - self._height // 2, 0), graph.height - self._height) * graph.stride + left

    def place(self, cell: int, origin: int) -> int:
        """The cell's place in the window that begins at `origin`. Outside it is 0, where there is no way."""
        y, x = divmod(cell - origin, self._graph.stride)
        return self._margin + y * self._width + x if 0 <= y < self._height and x < self._usable_width else 0

    def standing_at(self, cell: int, step: int) -> Sweep:
        """What to sweep on from, for a robot that is on `cell` at `step`."""
        sums, origin = self._no_way[None].copy(), self.origin_around(cell)
        sums[0, self.place(cell, origin)] = 0
        return Sweep(step, origin, sums)

    def sweep(self, last: Sweep, origin: int) -> Sweep:
        """Move the window to `origin`, and carry on from the end of the `last` sweep."""
        step = last.step + len(last.sums) - 1
        self._carry_over(last, origin)
        self._load_tolls(step, origin)
        add, least = np.add, np.minimum.reduce
        links = self._links_within(step, origin) if self._links.size else None
        for next_door, edge_tolls, offers, block, cell_tolls, after in self._steps:
            add(next_door, edge_tolls, offers)
            least(block, out=after)
            if links:
                sources, targets, link_tolls = links
                np.minimum.at(after, targets, block[0, sources] + next(link_tolls))
            add(after, cell_tolls, after)
        return Sweep(step, origin, self._sums.copy())

    def _carry_over(self, last: Sweep, origin: int) -> None:
        if origin == last.origin:
            np.minimum(last.sums[-1], self._no_way, out=self._sums[0])
            return
        (y, x), (last_y, last_x) = divmod(origin, self._graph.stride), divmod(last.origin, self._graph.stride)
        right, down, width, height = x - last_x, y - last_y, self._usable_width, self._height
        self._sums[0] = self._no_way
        if abs(right) < width and abs(down) < height:
            kept = self._picture(last.sums[-1])[:, :width][
                max(down, 0) : height + down, max(right, 0) : width + right
            ]
            moved = self._first_picture[max(-down, 0) : height - down, max(-right, 0) : width - right]
            np.minimum(kept, NO_WAY, out=moved)

    def _load_tolls(self, step: int, origin: int) -> None:
        shape = (-1, self._height, self._graph.stride)
        rows = slice(origin, origin + self._height * self._graph.stride)
        if origin != self._origin:
            self._origin, width = origin, self._usable_width
            self._fixed_tolls[:, :, :width] = self._map_tolls[:, rows].reshape(shape)[:, :, :width]
        self._tolls.extend_to(step + STEPS)
        entries = self._tolls.table[step + 1 : step + 1 + STEPS, rows].reshape(shape)
        self._entry_pictures[:] = entries[:, :, : self._width]
        for mask, field in self._fields:
            np.bitwise_and(self._entries, mask, field)
        for traffic, fixed, edge_tolls in self._edge_toll_parts:
            np.add(traffic, fixed, edge_tolls)

    def _links_within(
        self, step: int, origin: int
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], Iterator[Sums]] | None:
        """The sources, the targets and each step's tolls of the links that have both ends in the window."""
        y, x = np.divmod(self._links[:2] - origin, self._graph.stride)
        inside = np.flatnonzero(((y >= 0) & (y < self._height) & (x < self._usable_width)).all(axis=0))
        if not inside.size:
            return None
        sources, targets = y[:, inside] * self._width + x[:, inside]
        slots = self._graph.size + self._links[2, inside]
        return sources, targets, iter(self._tolls.table[step + 1 : step + 1 + STEPS, slots])

    def _inner(self, rows: Sums) -> Sums:
        return rows[..., self._margin : -self._margin]

    def _picture(self, rows: Sums) -> Sums:
        return self._inner(rows).reshape(*rows.shape[:-1], self._height, self._width)


def _fixed_tolls(graph: Graph, x: int, y: int) -> Sums:
    """For entering each cell from its neighbour at (x, y), whatever the traffic.

    Driving along a wall on one hand, with room on the other, costs a little, so crowds keep to one side.
    """
    flags = {move[0]: flag for flag, move in graph.directions}
    behind, one_hand, other_hand = (
        graph.entry_flags & flags.get(down * graph.stride + right, 0) > 0
        for right, down in ((x, y), (-y, x), (y, -x))
    )
    tolls = np.full(graph.size + graph.stride, NO_WAY, dtype=np.uint16)
    tolls[: graph.size][behind] = _WRONG_SIDE * (one_hand & ~other_hand)[behind]
    return tolls
