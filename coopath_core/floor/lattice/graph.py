"""The graph that solvers plan on: nodes where chosen rows and columns of a frame cross.

Its lines are so far apart that robots which obey the grid's rules keep their gap. A node's number is
row * columns + column.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from coopath_core.floor.lattice.frame import Frame
from coopath_core.floor.map.space import PIXEL_CENTRE, Labels, Space, at, label_regions
from coopath_core.geometry.arrays import Floats, Ints, Mask
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import point_gaps
from coopath_core.problem.grid import Grid
from coopath_core.problem.rules import Rules

NO_COMPONENT = -1

# Each edge is stored once, at the node from which it runs in one of these directions (columns, rows).
_DIRECTIONS = ((1, 0), (0, 1), (1, 1), (-1, 1))
# By connectivity and following: the spacing at which the closest pass allowed is exactly the gap.
_SPACING_FACTORS = {(4, False): 1.0, (4, True): 2**0.5, (8, False): 2**0.5, (8, True): 5**0.5}


def line_spacing(space: Space, gap: float, rules: Rules) -> int:
    return max(math.ceil(_SPACING_FACTORS[rules.connectivity, rules.following] * gap - space.slack / 10), 1)


class Lattice:
    """`gap` is the distance kept between robots' centres, and `standing` are robots that cannot move."""

    def __init__(
        self,
        space: Space,
        frame: Frame,
        columns: Ints,
        rows: Ints,
        gap: float,
        rules: Rules,
        standing: Points | None = None,
    ) -> None:
        self.space, self.columns, self.rows, self.gap, self.rules = space, columns, rows, gap, rules
        self.standing: Points = np.zeros(0, complex) if standing is None else standing
        self.spacing = line_spacing(space, gap, rules)
        self.frame = frame
        self.points = frame.to_map((columns + 1j * rows[:, None] + PIXEL_CENTRE).ravel())
        self._offsets = [
            down * len(columns) + across for across, down in _DIRECTIONS[: rules.connectivity // 2]
        ]

    def with_standing(self, standing: Points) -> Lattice:
        """The same lattice without the nodes and edges that pass too near these robots."""
        if not len(standing):
            return self
        free, clear = self.free.copy(), self._clear.copy()
        nodes = self.nodes_around(standing, 3)
        limit = self.gap - self.space.slack
        free[nodes[np.abs(self.points[nodes] - standing[:, None]) < limit]] = False
        for edges, offset in zip(clear, self._offsets):
            ends = self.points[np.minimum(nodes + offset, len(free) - 1)]
            edges[nodes[point_gaps(standing[:, None], self.points[nodes], ends) < limit]] = False
        narrowed = Lattice(self.space, self.frame, self.columns, self.rows, self.gap, self.rules, standing)
        narrowed.free, narrowed._clear, narrowed.step_length = free, clear, self.step_length
        return narrowed

    @cached_property
    def free(self) -> Mask:
        """For each node, whether the disc fits there."""
        return self.frame.fits[np.ix_(self.rows, self.columns)].ravel()

    @cached_property
    def step_length(self) -> float:
        """The longest open edge. Every step takes as long as this one does at full speed."""
        one, other = self._open_edges()
        return float(np.abs(self.points[one] - self.points[other]).max(initial=self.spacing))

    @cached_property
    def grid(self) -> Grid:
        closed = []
        for direction, nodes in enumerate(self._joinable()):
            shut = nodes[~self._clear[direction, nodes]]
            ends = self.cells(shut + self._offsets[direction])
            closed += list(zip(map(tuple, self.cells(shut).tolist()), map(tuple, ends.tolist())))
        return Grid(self.free.reshape(len(self.rows), len(self.columns)), closed)

    @cached_property
    def components(self) -> Ints:
        """For each node, the connected part that it belongs to. Larger parts have lower numbers."""
        labels = connected_components(self._graph, directed=False)[1]
        rank = np.argsort(np.argsort(-np.bincount(labels, self.free), kind="stable"))
        return np.where(self.free, rank[labels], NO_COMPONENT)

    @cached_property
    def regions(self) -> Labels:
        """The connected parts of the drivable floor that the standing robots leave."""
        if not len(self.standing):
            return self.space.regions
        height, width = self.space.fits.shape
        return label_regions(self.floor_between(self.standing, slice(0, height), slice(0, width)))

    def largest_component_in(self, regions: Labels, region: int) -> int:
        components = self.components[self.free][at(regions, self.points[self.free]) == region]
        return int(components.min()) if len(components) else NO_COMPONENT

    def drivable_nodes(self) -> Floats:
        """The x and y, in metres, of each node of the largest connected part."""
        return self.space.to_metres(self.points[self.components == 0])

    def cells(self, nodes: Any) -> Ints:
        """The solver's (x, y) for node numbers."""
        row, column = np.divmod(np.asarray(nodes, np.intp), len(self.columns))
        return np.stack([column, row], axis=-1)

    def nodes_around(self, points: Points, lines: int) -> Ints:
        """[point, k]: the nodes on so many lines to each side of each point. At the rim some repeat."""
        steps, points = np.arange(-lines, lines), self.frame.from_map(points)
        row, column = (
            np.clip(np.searchsorted(chosen + 0.5, values)[:, None] + steps, 0, len(chosen) - 1)
            for chosen, values in ((self.rows, points.imag), (self.columns, points.real))
        )
        nodes = row[:, :, None] * len(self.columns) + column[:, None, :]
        return np.asarray(nodes.reshape(len(points), len(steps) ** 2))

    def nearest_nodes(self, points: Points) -> Ints:
        around = self.nodes_around(points, 1)
        nearest = np.abs(self.points[around] - points[:, None]).argmin(axis=1)
        return np.asarray(around[np.arange(len(points)), nearest])

    def edges_in(self, nodes: Mask) -> int:
        """The number of open edges at these nodes, counted from both ends."""
        return int(np.diff(self._graph.indptr)[nodes].sum())

    def neighbours(self, node: int) -> list[int]:
        graph = self._graph
        return list(graph.indices[graph.indptr[node] : graph.indptr[node + 1]].tolist())

    def floor_between(self, robots: Points, rows: slice, columns: slice) -> Mask:
        """Within a window of the map, the pixels where a disc fits and keeps the gap to these robots."""
        floor = self.space.fits[rows, columns].copy()
        height, width = floor.shape
        # A move between two neighbouring pixels cuts a little inside the circle that both lie outside.
        reach = math.hypot(self.gap, 0.71)
        for robot in (robots - complex(columns.start, rows.start) - PIXEL_CENTRE).tolist():
            top, bottom = max(int(robot.imag - reach), 0), min(int(robot.imag + reach) + 1, height)
            left, right = max(int(robot.real - reach), 0), min(int(robot.real + reach) + 1, width)
            if top < bottom and left < right:
                y, x = np.ogrid[top:bottom, left:right]
                floor[top:bottom, left:right] &= np.hypot(x - robot.real, y - robot.imag) >= reach
        return floor

    @cached_property
    def _graph(self) -> csr_matrix:
        one, other = self._open_edges()
        both_ways = np.append(one, other), np.append(other, one)
        return csr_matrix((np.ones(2 * len(one), bool), both_ways), shape=(len(self.free),) * 2)

    @cached_property
    def _clear(self) -> Mask:
        """[direction, node]: whether the disc can sweep along the edge."""
        roomy, shape = self.frame.roomy, (len(self.rows), len(self.columns))
        on_rows, on_columns = roomy[self.rows], roomy[:, self.columns]
        on_nodes = on_rows[:, self.columns]
        clear = np.zeros((len(self._offsets), *shape), bool)
        clear[0, :, :-1] = np.logical_and.reduceat(on_rows, self.columns, axis=1)[:, :-1] & on_nodes[:, 1:]
        clear[1, :-1] = np.logical_and.reduceat(on_columns, self.rows, axis=0)[:-1] & on_nodes[1:]
        if self.rules.connectivity == 8:
            cells = np.logical_and.reduceat(
                np.logical_and.reduceat(roomy, self.columns, axis=1), self.rows, axis=0
            )
            clear[2, :-1, :-1] = clear[3, :-1, 1:] = cells[:-1, :-1] & clear[0, 1:, :-1] & clear[1, :-1, 1:]
        flat = clear.reshape(len(self._offsets), -1)
        # The rest are measured. But along the map's own rows and columns the pixels have said it all, as
        # there a disc is nearest to any square on some pixel's centre.
        settled = 2 if roomy is self.space.fits else 0
        for direction, nodes in list(enumerate(self._joinable()))[settled:]:
            tight = nodes[~flat[direction, nodes]]
            ends = self.points[tight + self._offsets[direction]]
            flat[direction, tight] = self.space.is_clear(self.points[tight], ends)
        return flat

    def _joinable(self) -> Iterator[Ints]:
        """For each direction, the nodes from which the grid's rules allow a move that way."""
        height, width = len(self.rows), len(self.columns)
        framed = np.pad(self.free.reshape(height, width), 1)

        def free_at(across: int, down: int) -> Mask:
            return framed[1 + down : 1 + down + height, 1 + across : 1 + across + width]

        for across, down in _DIRECTIONS[: len(self._offsets)]:
            allowed = free_at(0, 0) & free_at(across, down)
            if not self.rules.corner_cutting:
                allowed &= free_at(across, 0) & free_at(0, down)
            yield np.flatnonzero(allowed)

    def _open_edges(self) -> tuple[Ints, Ints]:
        starts = [nodes[clear[nodes]] for clear, nodes in zip(self._clear, self._joinable())]
        ends = [nodes + offset for nodes, offset in zip(starts, self._offsets)]
        return np.concatenate(starts), np.concatenate(ends)
