"""A grid with links or one-way edges. Coordinates say nothing about distance there.

`Edges` still tells which edges other robots leave open, whichever way; one-way edges are masks on top.
Links are one more axis, in whose set bit n stands for link n.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from coopath_core.problem import Grid
from coopath_core.search.graph import CellSet, Direction, Edges, Graph, as_set, members

_MOST_ENDS_TO_LOOP_OVER = 12
_REMEMBERED_BYTES = 2**20

_NumberedMove = tuple[int, int, int]  # from, to, the link's number


class _Jumps:
    """Takes a set of cells along all links at once."""

    def __init__(self, moves: list[_NumberedMove], size: int) -> None:
        self._size = size
        self._all_open = (1 << max((number + 1 for *_, number in moves), default=0)) - 1
        self._onward: dict[int, list[int]] = {}
        self._arriving: dict[int, list[tuple[int, int]]] = {}
        self._targets_of_link: dict[int, list[int]] = {}
        for source, target, number in moves:
            self._onward.setdefault(source, []).append(target)
            self._arriving.setdefault(target, []).append((source, number))
            self._targets_of_link.setdefault(number, []).append(target)
        self.ends = sum(1 << source for source in self._onward)
        sources, self._targets, _ = np.array(moves, dtype=np.intp).reshape(-1, 3).T
        self._bytes, self._bits = sources >> 3, (1 << (sources & 7)).astype(np.uint8)
        # From one step of a search to the next, the ends within reach are mostly the same.
        self._remembered = lru_cache(min(1024, 4 + 4 * _REMEMBERED_BYTES // size))(self._by_any_link)

    def targets(self, ends: CellSet, open_links: int) -> CellSet:
        reach = self._remembered(ends)
        if open_links != self._all_open:
            for closed in members(self._all_open & ~open_links):
                for target in self._targets_of_link.get(closed, ()):
                    if not any(
                        ends >> cell & open_links >> link & 1 for cell, link in self._arriving[target]
                    ):
                        reach &= ~(1 << target)
        return reach

    def _by_any_link(self, ends: CellSet) -> CellSet:
        if ends.bit_count() <= _MOST_ENDS_TO_LOOP_OVER:
            return sum(1 << cell for cell in {cell for end in members(ends) for cell in self._onward[end]})
        packed = np.frombuffer(ends.to_bytes(self._size // 8 + 1, "little"), dtype=np.uint8)
        reached = np.zeros(self._size, dtype=bool)
        reached[self._targets.compress(packed.take(self._bytes) & self._bits)] = True
        return as_set(reached)


class IrregularGraph(Graph):
    def __init__(self, grid: Grid, connectivity: int, corner_cutting: bool) -> None:
        super().__init__(grid, connectivity, corner_cutting)
        self.is_directed = bool(grid.one_way)
        self._link_axis = len(self.offsets)
        self.links = {
            (self.index(first), self.index(second)): number
            for number, link in enumerate(sorted(grid.links))
            for first, second in (link, link[::-1])
        }
        self._link_ends = {first for first, _ in self.links}
        self._link_end_rows_and_columns = np.divmod(
            np.array(list(self._link_ends), dtype=np.intp), self.stride
        )
        if self.links:
            self.edges = (*self.edges, (1 << len(grid.links)) - 1)
        self.spread_work += bool(self.links) + self.is_directed * self.spread_work // 2

        barred = {(self.index(to), self.index(origin)) for origin, to in grid.one_way}
        exits, self.entry_flags = self._flags_without(barred - self.links.keys())
        # For each axis, the edges that may be driven to their higher cell, and those to their lower.
        self._rising, self._falling = (
            [as_set(flags >> 2 * axis & 1 > 0) for axis in range(self._link_axis)]
            for flags in (exits, self.entry_flags)
        )
        onward = [(*ends, number) for ends, number in self.links.items() if ends not in barred]
        back = [(target, source, number) for source, target, number in onward]
        self.exits, self.entries = self._keys(exits, onward), self._keys(self.entry_flags, back)
        self._onward, self._back = _Jumps(onward, self.size), _Jumps(back, self.size)

    def spread(self, cells: CellSet, edges: Edges) -> CellSet:
        return self._spread(cells, edges, self._rising, self._falling, self._onward)

    def spread_back(self, cells: CellSet, edges: Edges) -> CellSet:
        return self._spread(cells, edges, self._falling, self._rising, self._back)

    def steps_to_a_link(self, cell: int) -> int:
        rows, columns = self._link_end_rows_and_columns
        across, along = np.abs(columns - cell % self.stride), np.abs(rows - cell // self.stride)
        return int((np.maximum(across, along) if self.diagonal else across + along).min(initial=self.size))

    def midpoints(self, path: Sequence[int]) -> list[int]:
        midpoints = super().midpoints(path)
        for step, midpoint in self._link_midpoints(path):
            midpoints[step] = midpoint
        return midpoints

    def track(self, path: Sequence[int]) -> NDArray[np.intp]:
        track = super().track(path)
        for step, midpoint in self._link_midpoints(path):
            track[2 * step + 1] = midpoint
        return track

    def crossing_moves(self, source: int, target: int) -> tuple[tuple[int, int], ...]:
        moves = () if (source, target) in self.links else super().crossing_moves(source, target)
        return () if moves and moves[0] in self.links else moves

    def edges_closed_by(self, source: int, target: int) -> Iterator[tuple[int, int]]:
        if (source, target) in self.links:
            return iter([(self._link_axis, self.links[source, target])])
        return super().edges_closed_by(source, target)

    def _link_midpoints(self, path: Sequence[int]) -> list[tuple[int, int]]:
        """For each move along a link: the step that it leaves from, and a midpoint beyond the grid."""
        if self._link_ends.isdisjoint(path):
            return []
        links = self.links
        return [
            (step, 4 * self.size + links[move]) for step, move in enumerate(pairwise(path)) if move in links
        ]

    def _spread(
        self, cells: CellSet, edges: Edges, rising: list[CellSet], falling: list[CellSet], jumps: _Jumps
    ) -> CellSet:
        if self.is_directed:
            reach = cells
            for offset, passable, up, down in zip(self.offsets, edges, rising, falling):
                reach |= (cells & passable & up) << offset | cells >> offset & passable & down
        else:
            reach = Graph.spread(self, cells, edges)
        if ends := cells & jumps.ends:
            reach |= jumps.targets(ends, edges[-1])
        return reach

    def _flags_without(self, barred: set[tuple[int, int]]) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """Each cell's flags for its exits and its entries, without these moves between adjacent cells."""
        exits, entries = bytearray(self._open_flags), bytearray(self._open_flags)
        flag_by_offset = {move[0]: flag for flag, move in self.directions}
        for source, target in barred:
            exits[source] &= ~flag_by_offset.get(target - source, 0)
            entries[target] &= ~flag_by_offset.get(source - target, 0)
        return np.frombuffer(exits, dtype=np.uint8), np.frombuffer(entries, dtype=np.uint8)

    def _keys(self, flags: NDArray[np.uint8], moves: list[_NumberedMove]) -> list[int]:
        """Each cell's key to `moves`, with these moves along links."""
        by_cell: dict[int, list[Direction]] = {}
        for source, target, number in moves:
            by_cell.setdefault(source, []).append((target - source, self._link_axis, number - source))
        keys: list[int] = flags.tolist()
        for cell, directions in by_cell.items():
            keys[cell] |= len(self._link_directions) << 8
            self._link_directions.append(directions)
        return keys
