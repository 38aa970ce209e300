"""Routes for one robot, at any angle: the best way along the roadmap, tightened."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from coopath_core.floor.map.obstacles import NO_DISCS, Discs
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.floor.roadmap.costs import MoveCosts, Style
from coopath_core.floor.roadmap.graph import Roadmap
from coopath_core.floor.roadmap.tightening import relaxed, tightened
from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.geometry.graphs import adjacency, edges_from
from coopath_core.geometry.points import Point, Points
from coopath_core.geometry.segments import point_gaps

_NODES_TRIED = 16
# In blocks of the roadmap.
_NUDGES = (0.5, 0.22, 0.1)
_LIKELY_DETOUR, _LIKELY_SLACK = 1.35, 6
_PAST_A_DISC = 40.0


class Route(NamedTuple):
    """Straight moves from corner to corner, the ends included, and what they cost in metres."""

    corners: Points
    cost: float


class Router:
    """Finds routes between points on which the disc fits. They are exactly clear, and keep to the lanes."""

    def __init__(self, roadmap: Roadmap, traffic: TrafficRules, style: Style) -> None:
        self.roadmap, self.style = roadmap, style
        self.costs = MoveCosts(roadmap.space, traffic, style)

    def route(
        self, start: Point, goal: Point, avoid: Discs = NO_DISCS, most: float = math.inf
    ) -> Route | None:
        """A route that keeps out of the discs if it can, or None if all cost more than about `most`."""
        ends = np.array([start, goal])
        cost = float(self.costs(ends[:1], ends[1:], avoid)[0])
        if cost <= 1.001 * abs(goal - start) + 1e-6 and self.is_clear(ends):
            return Route(ends, cost)
        found = self.way_to_nearest(start, ends[1:], avoid, most)
        return None if found is None else self.tighten(found[1], avoid)

    def leads(self, start: Point, goal: Point) -> bool:
        """Whether there is a route at all."""
        if not self.costs.traffic.against_lanes(start, goal) and self.is_clear(np.array([start, goal])):
            return True
        return self.way_to_nearest(start, np.array([goal])) is not None

    def way_to_nearest(
        self,
        start: Point,
        goals: Points,
        avoid: Discs = NO_DISCS,
        most: float = math.inf,
        *,
        backwards: bool = False,
    ) -> tuple[int, Points] | None:
        """The nearest goal and the waypoints to it; `backwards`, to be driven from the goal."""
        roadmap, nodes = self.roadmap, self.roadmap.points
        point, node = roadmap.nodes_in_sight(np.append(start, goals), _NODES_TRIED if len(goals) == 1 else 8)
        places, leaving = np.append(start, goals)[point], point == 0
        outwards = leaving != backwards
        costs = self.costs.of_edges(
            np.where(outwards, places, nodes[node]), np.where(outwards, nodes[node], places)
        )
        if leaving.all() or not leaving.any():
            return None

        graph = self._reversed if backwards else self._graph
        source, entries = graph.indptr[-2], int(leaving.sum())
        graph.indices[source : source + entries] = node[leaving]
        graph.data[source:] = np.inf
        graph.data[source : source + entries] = costs[leaving]
        hindered = self._edges_through(graph, avoid)
        unhindered = graph.data[hindered]
        graph.data[hindered] += _PAST_A_DISC
        likely = _LIKELY_DETOUR * float(np.abs(goals - start).min()) + _LIKELY_SLACK * roadmap.block
        for limit in (likely, most) if most == math.inf else (most,):
            distances, before = dijkstra(graph, indices=len(nodes), return_predecessors=True, limit=limit)
            totals = np.where(leaving, np.inf, distances[node] + costs)
            if totals.min() <= limit < math.inf:
                break
        graph.data[hindered] = unhindered
        if totals.min() == math.inf:
            return None
        last = int(totals.argmin())
        way = [int(node[last])]
        while (previous := int(before[way[-1]])) != len(nodes):
            way.append(previous)
        return int(point[last]) - 1, np.concatenate([[start], nodes[way[::-1]], places[last : last + 1]])

    def tighten(self, way: Points, avoid: Discs = NO_DISCS) -> Route:
        """From waypoints whose moves are all allowed."""
        route = self.estimate(way, avoid)
        if route.cost < math.inf and self.is_clear(route.corners):
            return route

        def exact_costs(starts: Points, ends: Points) -> Floats:
            costs = self.costs(starts, ends, avoid)
            finite = np.flatnonzero(costs < math.inf)
            costs[finite[~self.roadmap.space.is_clear(starts[finite], ends[finite])]] = math.inf
            return costs

        return Route(*tightened(way, exact_costs, self.style.corner, self._nudges))

    def sidestep(self, corners: Points, avoid: Discs, leeway: float) -> Route | None:
        """The route bent round the discs, or None if there is no room for that. It may cut them by `leeway`."""
        along = np.append(0, np.abs(np.diff(corners)).cumsum())
        sides, offsets = np.diff(corners)[:, None], avoid.centres - corners[:-1, None]
        shares = np.clip((offsets / sides).real, 0, 1)
        gaps = np.abs(offsets - shares * sides)
        side, disc = gaps.argmin(axis=0), np.arange(len(avoid.centres))
        reach = float(avoid.distances.max())
        beside = (along[side] + shares[side, disc] * np.abs(sides[side, 0]))[gaps[side, disc] < avoid.distances]
        # New corners go beside the discs, and a way before and after them so that the rest can stay.
        marks = along.tolist()
        for mark in [*beside.tolist(), *(beside - 4 * reach).tolist(), *(beside + 4 * reach).tolist()]:
            if 0 < mark < along[-1] and min(abs(mark - other) for other in marks) > reach:
                marks.append(mark)
        if len(marks) == 2 or not len(beside):
            return None
        way = np.interp(sorted(marks), along, corners)
        costs = partial(self.costs, avoid=avoid)
        way, cost = relaxed(way, costs, self.style.corner, (reach, reach / 2, reach / 5))
        passes = (point_gaps(avoid.centres[:, None], way[:-1], way[1:]).min(axis=1) > avoid.distances - leeway).all()
        return Route(way, cost) if cost < math.inf and passes and self.is_clear(way) else None

    def estimate(self, way: Points, avoid: Discs = NO_DISCS) -> Route:
        """The same, but the route may touch an obstacle by up to a cell."""
        return Route(*tightened(way, partial(self.costs, avoid=avoid), self.style.corner, self._nudges))

    def is_clear(self, corners: Points) -> bool:
        return bool(self.roadmap.space.is_clear(corners[:-1], corners[1:]).all())

    def cost(self, corners: Points) -> float:
        headings = np.angle(corners[1:] - corners[:-1])
        bends = np.angle(np.exp(1j * (headings[1:] - headings[:-1])))
        return float(self.costs(corners[:-1], corners[1:]).sum() + self.costs.of_bends(bends).sum())

    @property
    def _nudges(self) -> tuple[float, ...]:
        return tuple(self.roadmap.block * share for share in _NUDGES)

    @cached_property
    def _graph(self) -> csr_matrix:
        return self._weighted(backwards=False)

    @cached_property
    def _reversed(self) -> csr_matrix:
        return self._weighted(backwards=True) if self.costs.traffic.has_one_way_lanes else self._graph

    def _weighted(self, *, backwards: bool) -> csr_matrix:
        """The roadmap's edges both ways, and one more node whose edges are set for each search's start."""
        roadmap, traffic = self.roadmap, self.costs.traffic
        one, other = roadmap.points[roadmap.one], roadmap.points[roadmap.other]
        there = back = self.costs.of_edges(one, other)
        if traffic.has_one_way_lanes or traffic.has_speed_limits:
            back = self.costs.of_edges(other, one)
        count = len(roadmap.points)
        weights = np.append(back, there) if backwards else np.append(there, back)
        edges = adjacency(
            count, np.append(roadmap.one, roadmap.other), np.append(roadmap.other, roadmap.one), weights
        )
        return csr_matrix(
            (
                np.append(edges.data, np.zeros(_NODES_TRIED)),
                np.append(edges.indices, np.zeros(_NODES_TRIED, edges.indices.dtype)),
                np.append(edges.indptr, edges.nnz + _NODES_TRIED),
            ),
            shape=(count + 1, count + 1),
        )

    def _edges_through(self, graph: csr_matrix, discs: Discs) -> Ints:
        if not len(discs.centres):
            return np.zeros(0, np.intp)
        nodes = self.roadmap.points
        disc, node = self.roadmap.nodes_within(
            discs.centres, discs.distances.max() + self.roadmap.longest_edge
        )
        pair, edge = edges_from(graph, node)
        disc = disc[pair]
        gaps = point_gaps(discs.centres[disc], nodes[node[pair]], nodes[graph.indices[edge]])
        return np.asarray(edge[gaps < discs.distances[disc]])
