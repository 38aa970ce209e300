"""A disc's shortest way at any angle, on the graph of the tangents between the obstacles' corners.

The disc's centre rounds a corner on a circle, here a polygon just outside that circle. So the lengths are
those of a disc up to 1% larger, and a passage exactly as wide as the disc is closed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import dijkstra

from coopath_core.geometry.arrays import Floats, Ints, Mask
from coopath_core.geometry.points import Point, Points
from coopath_core.verify.walls import Walls

_SIDES = 32
_HALF_SIDE = math.pi / _SIDES
_SLACK = 0.004  # of the radius
_PAIRS_AT_ONCE = 1_000_000


class ShortestWays:
    """Takes about a second to build for a large, ragged map, and milliseconds for each way."""

    def __init__(self, walls: Walls, radius: float) -> None:
        self._walls, self._radius = walls, radius
        self._needed = radius * (1 + _SLACK)
        self._rounding = self._needed / math.cos(_HALF_SIDE) * (1 + 1e-6)
        corners, outwards = walls.corners()
        turns = np.exp(1j * _HALF_SIDE * np.arange(1 - _SIDES // 4, _SIDES // 4, 2))
        normals = (outwards[:, None] * turns).ravel()
        nodes = np.repeat(corners, len(turns)) + self._rounding * normals
        free = walls.clearance(nodes, self._needed) >= self._needed
        self._nodes, self._normals = nodes[free], normals[free]
        self._graph = self._tangent_graph()

    def length(self, start: Point, goal: Point) -> float:
        """In metres; infinite if there is no way. An end too near a wall counts from just clear of it."""
        ends = np.array([self._clear_of_walls(start), self._clear_of_walls(goal)])
        if np.isnan(ends).any():
            return math.inf
        if self._is_clear(ends[:1], ends[1:])[0]:
            return abs(goal - start)
        (first, to_first), (last, from_last) = (self._tangents_from(end) for end in ends)
        graph, source = self._graph, len(self._nodes)
        with_start = csr_matrix(
            (
                np.append(graph.data, to_first),
                np.append(graph.indices, first),
                np.append(graph.indptr, graph.nnz + len(first)),
            ),
            shape=(source + 1, source + 1),
        )
        return float((dijkstra(with_start, indices=source)[last] + from_last).min(initial=math.inf))

    def _is_clear(self, starts: Points, ends: Points) -> Mask:
        return self._walls.is_clear(starts, ends, self._radius, self._needed - self._radius)

    def _clear_of_walls(self, point: Point) -> Point:
        distances = self._radius * np.append(0, np.geomspace(0.003, 1.5, 24))
        around = point + np.outer(distances, np.exp(2j * _HALF_SIDE * np.arange(_SIDES))).ravel()
        free = around[self._walls.clearance(around, self._rounding) >= self._rounding]
        return complex(free[0]) if len(free) else complex(math.nan)

    def _tangents_from(self, point: Point) -> tuple[Ints, Floats]:
        nodes = np.flatnonzero(_is_tangent(self._nodes - point, self._normals))
        nodes = nodes[self._is_clear(self._nodes[nodes], np.full(len(nodes), point))]
        return nodes, np.abs(self._nodes[nodes] - point)

    def _tangent_graph(self) -> csr_matrix:
        edges = [np.zeros((2, 0), np.intp)]
        for one, other in self._tangent_pairs():
            clear = self._is_clear(self._nodes[one], self._nodes[other])
            edges.append(np.stack([one[clear], other[clear]]))
        one, other = np.concatenate(edges, axis=1)
        lengths = np.tile(np.abs(self._nodes[one] - self._nodes[other]), 2)
        both_ways = (np.append(one, other), np.append(other, one))
        return coo_matrix((lengths, both_ways), shape=(len(self._nodes),) * 2).tocsr()

    def _tangent_pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Each pair of nodes whose line touches both polygons without entering them, once."""
        nodes, normals = self._nodes, self._normals
        # Such nodes' normals are parallel, or one side of the polygon apart.
        axes = np.rint(np.angle(normals / normals[:1]) / (2 * _HALF_SIDE)).astype(int) % (_SIDES // 2)
        for axis in np.unique(axes):
            own = np.flatnonzero(axes == axis)
            others = np.append(own, np.flatnonzero(axes == (axis + 1) % (_SIDES // 2)))
            turned = (nodes[others] - nodes[0]) / normals[own[0]]
            across, along = turned.real.copy(), turned.imag * math.tan(_HALF_SIDE + 1e-6)
            batch = max(_PAIRS_AT_ONCE // len(others), 1)
            for first in range(0, len(own), batch):
                rows = slice(first, min(first + batch, len(own)))
                row, column = np.nonzero(
                    np.abs(across[rows, None] - across[first:]) < np.abs(along[rows, None] - along[first:])
                )
                one, other = others[first + row[row < column]], others[first + column[row < column]]
                tangent = _is_tangent(nodes[one] - nodes[other], normals[other])
                yield one[tangent], other[tangent]


def _is_tangent(lines: Points, normals: Points) -> Mask:
    return np.asarray(np.abs((lines * normals.conj()).real) <= np.abs(lines) * math.sin(_HALF_SIDE + 1e-6))
