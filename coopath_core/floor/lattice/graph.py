"""The graph that solvers plan on: the regular lattice with its links, laid out as a `Grid`.

A node's number is row * width + column. Extra nodes lie in further rows below the regular ones, each chain in
adjacent cells, so that the solvers move along most links as quickly as along any other edge.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from coopath_core.floor.lattice.linking import Linked, link_lattice, link_moves
from coopath_core.floor.lattice.regular import RegularLattice, joinable
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.floor.roadmap.graph import Roadmap
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.geometry.graphs import adjacency
from coopath_core.geometry.neighbours import point_tree
from coopath_core.geometry.points import Point, Points, as_xy
from coopath_core.problem.grid import Grid

NO_COMPONENT = -1


class Lattice:
    """Robots that obey the grid's rules keep their gap on it, if they take links one at a time."""

    def __init__(
        self, regular: RegularLattice, roadmap: Roadmap, traffic: TrafficRules, before: Linked | None = None
    ) -> None:
        self.regular, self._traffic = regular, traffic
        self.gap, self.spacing, self.step_length = regular.gap, regular.spacing, regular.step_length
        self._linked = points, free, links = link_lattice(regular, roadmap, before)
        self.width = regular.shape[1]
        numbers = _layout(self._linked, *regular.shape)
        size = (int(numbers.max()) // self.width + 1) * self.width
        self.points: Points = np.zeros(size, complex)
        self.free: Mask = np.zeros(size, bool)
        self.points[numbers], self.free[numbers] = points, free

        # The corners of each link, from either end.
        self.links: dict[tuple[int, int], tuple[Point, ...]] = {}
        for one, other, corners in links:
            ends = numbers.item(one), numbers.item(other)
            self.links[ends], self.links[ends[::-1]] = corners, corners[::-1]
        self._tails, self._heads = self._lawful_edges(numbers)

    def updated(self, roadmap: Roadmap) -> Lattice:
        """The lattice for a roadmap that was updated from this one's. Only nodes near the change differ."""
        return Lattice(
            self.regular.updated(roadmap.space, roadmap.near_change), roadmap, self._traffic, self._linked
        )

    @cached_property
    def grid(self) -> Grid:
        size = len(self.free)
        low, high = np.minimum(self._tails, self._heads), np.maximum(self._tails, self._heads)
        used, first, directions = np.unique(low * size + high, return_index=True, return_counts=True)
        one_way = first[directions == 1]

        def cell_pairs(keys: Ints) -> Any:
            return self.cells(np.stack(np.divmod(keys, size), axis=-1)).tolist()

        return Grid(
            self.free.reshape(-1, self.width),
            cell_pairs(np.setdiff1d(self._adjacent, used, assume_unique=True)),
            cell_pairs(np.setdiff1d(used, self._adjacent, assume_unique=True)),
            cell_pairs(self._tails[one_way] * size + self._heads[one_way]),
        )

    @cached_property
    def components(self) -> Ints:
        """For each node, its strongly connected part. Larger parts have lower numbers."""
        labels = connected_components(self._forwards, connection="strong")[1]
        rank = np.argsort(np.argsort(-np.bincount(labels, self.free), kind="stable"))
        return np.where(self.free, rank[labels], NO_COMPONENT)

    def cells(self, nodes: Any) -> Ints:
        """The solver's (x, y) for node numbers."""
        row, column = np.divmod(np.asarray(nodes, np.intp), self.width)
        return np.stack([column, row], axis=-1)

    def nearest_nodes(self, points: Points, count: int) -> Ints:
        """[point, k]: the nearest free nodes, nearest first; fewer than `count` if there are no more."""
        free = np.flatnonzero(self.free)
        count = min(count, len(free))
        if not count or not len(points):
            return np.zeros((len(points), count), np.intp)
        return np.asarray(free[self._tree.query(as_xy(points), count)[1].reshape(len(points), count)])

    def neighbours(self, node: int, *, backwards: bool = False) -> list[int]:
        graph = self._backwards if backwards else self._forwards
        return list(graph.indices[graph.indptr[node] : graph.indptr[node + 1]].tolist())

    def corners(self, tail: int, head: int) -> tuple[Point, ...]:
        """The way along an edge."""
        return self.links.get((tail, head)) or (self.points.item(tail), self.points.item(head))

    @cached_property
    def _tree(self) -> cKDTree:
        return point_tree(self.points[self.free])

    @cached_property
    def _forwards(self) -> csr_matrix:
        return adjacency(len(self.free), self._tails, self._heads)

    @cached_property
    def _backwards(self) -> csr_matrix:
        return adjacency(len(self.free), self._heads, self._tails)

    @cached_property
    def _adjacent(self) -> Ints:
        """The pairs of nodes that the grid's rules would join, each as one number."""
        one, other = joinable(self.free.reshape(-1, self.width), self.regular.rules)
        return one * len(self.free) + other

    def _lawful_edges(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The tail and head of each edge, in each direction that the site's lanes allow."""
        regular, size = self.regular, len(self.free)
        links = [*self._linked.links, *(link.reversed() for link in self._linked.links)]
        ends = numbers[np.array([link[:2] for link in links], np.intp).reshape(-1, 2)]
        keys = regular.one * size + regular.other
        straight = self.free[regular.one] & self.free[regular.other] & ~np.isin(keys, ends @ (size, 1))
        if regular.rules.connectivity == 8:
            straight &= np.isin(keys, self._adjacent, assume_unique=True)
        one, other = regular.one[straight], regular.other[straight]
        tails, heads = np.append(one, other), np.append(other, one)
        if self._traffic.has_one_way_lanes:
            lawful = ~self._traffic.against_lanes(self.points[tails], self.points[heads])
            tails, heads = tails[lawful], heads[lawful]
            link, starts, stops = link_moves(links)
            ends = np.delete(ends, link[self._traffic.against_lanes(starts, stops)], axis=0)
        return np.append(tails, ends[:, 0]), np.append(heads, ends[:, 1])


def _layout(linked: Linked, height: int, width: int) -> Ints:
    """Each node's number. An empty row lies between two of extra nodes, so that no diagonal joins them."""
    first, beside = height * width, defaultdict(list)
    for one, other, _ in linked.links:
        if min(one, other) >= first:
            beside[one].append(other)
            beside[other].append(one)
    order: dict[int, None] = {}
    for chain_end in sorted(range(first, len(linked.points)), key=lambda node: len(beside[node])):
        unvisited = [chain_end]
        while unvisited:
            if (node := unvisited.pop()) not in order:
                order[node] = None
                unvisited += beside[node]
    numbers = np.arange(len(linked.points))
    row, column = np.divmod(np.arange(len(order)), width)
    numbers[list(order)] = (height + 1 + 2 * row) * width + column
    return numbers
