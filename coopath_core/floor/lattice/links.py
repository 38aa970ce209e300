"""Links: extra edges of the lattice, which follow the floor through passages that its lines miss.

Every edge, straight or bent, keeps the gap from each node but its own two. So a robot can drive it while all
the others stand on nodes. A node that a link would pass too near is closed, and its neighbours are linked
past it where they need that: this can always be done, so no way is ever lost.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import combinations, count, pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from coopath_core.floor.map.room import SLACK
from coopath_core.floor.map.space import Space
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.geometry.graphs import both_ways
from coopath_core.geometry.neighbours import point_tree
from coopath_core.geometry.points import Point, Points
from coopath_core.geometry.segments import gap_to_segment

# A way earns a link if the lattice needs this many times its length, and this many gaps more.
_FAR_LONGER = 1.5
_GAPS_MORE = 5
# In gaps: how much longer a link may be for each node that this saves from being closed.
_NODE_WORTH = 2.0


class Link(NamedTuple):
    """`corners` run from the place of the node `one` to that of `other`."""

    one: int
    other: int
    corners: tuple[Point, ...]

    @property
    def length(self) -> float:
        return sum(abs(end - start) for start, end in pairwise(self.corners))

    def reversed(self) -> Link:
        return Link(self.other, self.one, self.corners[::-1])

    def then(self, onward: Link) -> Link:
        return Link(self.one, onward.other, self.corners + onward.corners[1:])


class Linker:
    """Adds links among the `free` nodes at `points`, beside the straight `edges` between them."""

    def __init__(
        self, space: Space, gap: float, points: Points, free: Mask, edges: tuple[Ints, Ints]
    ) -> None:
        self._space, self._gap, self._points = space, gap, points
        self.free = free.copy()
        self._edges = both_ways(len(points), *edges)
        self._straight: dict[int, list[tuple[int, float]]] = {}
        self._links: defaultdict[int, dict[int, Link]] = defaultdict(dict)
        self._heirs: dict[int, list[Link]] = {}  # for a closed node, the edges that it had
        self._offers: list[tuple[float, int, Link]] = []
        self._order = count()

    @property
    def links(self) -> list[Link]:
        return [link for links in self._links.values() for link in links.values() if link.one < link.other]

    def keep(self, link: Link) -> None:
        """Take over a link that is known to be sound and far from every change."""
        self._links[link.one][link.other], self._links[link.other][link.one] = link, link.reversed()

    def link_where_needed(self, ways: Iterable[Link]) -> None:
        """Shortest first, make a link of each way that the lattice has nothing to match."""
        for way in ways:
            self._offer(way)
        while self._offers:
            length, _, way = heapq.heappop(self._offers)
            if not self.free[way.one]:
                way = way.reversed()
            if not self.free[way.other]:
                for edge in self._heirs[way.other]:
                    self._offer(way.then(edge))
            elif not self._reaches(way.one, way.other, _FAR_LONGER * length + _GAPS_MORE * self._gap):
                link = self._straightened(way)
                self.keep(link)
                for node in sorted(self._nodes_near(link.corners) - {link.one, link.other}):
                    self._close(node)

    @cached_property
    def _tree(self) -> cKDTree:
        return point_tree(self._points)

    def _offer(self, way: Link) -> None:
        if way.one != way.other:
            heapq.heappush(self._offers, (round(way.length, 6), next(self._order), way))

    def _close(self, node: int) -> None:
        place = complex(self._points[node])
        edges = list(self._links.pop(node, {}).values())
        for edge in edges:
            del self._links[edge.other][node]
        edges += [
            Link(node, other, (place, complex(self._points[other])))
            for other, _ in self._straight_from(node)
            if self.free[other]
        ]
        self.free[node], self._heirs[node] = False, edges
        for one, other in combinations(edges, 2):
            self._offer(one.reversed().then(other))

    def _straight_from(self, node: int) -> list[tuple[int, float]]:
        if node not in self._straight:
            others = self._edges.indices[self._edges.indptr[node] : self._edges.indptr[node + 1]]
            lengths = np.abs(self._points[others] - self._points[node])
            self._straight[node] = list(zip(others.tolist(), lengths.tolist()))
        return self._straight[node]

    def _reaches(self, source: int, target: int, most: float) -> bool:
        """Whether the lattice has a way no longer than `most`, by A*."""
        points, free = self._points, self.free
        goal = points.item(target)
        best, frontier = {source: 0.0}, [(0.0, source)]
        while frontier:
            _, node = heapq.heappop(frontier)
            if node == target:
                return True
            linked = [(other, link.length) for other, link in self._links.get(node, {}).items()]
            for other, length in self._straight_from(node) + linked:
                distance = best[node] + length
                if distance < best.get(other, math.inf) and free[other]:
                    best[other] = distance
                    if (estimate := distance + abs(points.item(other) - goal)) <= most:
                        heapq.heappush(frontier, (estimate, other))
        return False

    def _nodes_near(self, corners: Iterable[Point]) -> set[int]:
        return {
            node
            for start, end in pairwise(corners)
            for node in self._tree.query_ball_point(
                ((start + end).real / 2, (start + end).imag / 2), self._gap + abs(end - start) / 2
            )
            if self.free[node] and gap_to_segment(self._points.item(node), start, end) < self._gap - SLACK
        }

    def _straightened(self, way: Link) -> Link:
        """Without the corners that it can skip, closing as few nodes as it can."""
        corners = way.corners
        moves = [(start, end) for end in range(1, len(corners)) for start in range(end)]
        starts, ends = np.array(corners)[np.array(moves).T]
        best: dict[int, tuple[float, set[int], tuple[Point, ...]]] = {
            0: (0.0, {way.one, way.other}, corners[:1])
        }
        for (start, end), clear in zip(moves, self._space.is_clear(starts, ends).tolist()):
            if clear or end == start + 1:
                cost, near, before = best[start]
                closed = self._nodes_near((corners[start], corners[end])) - near
                cost += abs(corners[end] - corners[start]) + self._gap * (_NODE_WORTH * len(closed) + 0.1)
                if end not in best or cost < best[end][0]:
                    best[end] = cost, near | closed, (*before, corners[end])
        return way._replace(corners=best[len(corners) - 1][2])
