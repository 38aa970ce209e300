"""Routes for one robot, at any angle: the best way along the roadmap, tightened."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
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
from coopath_core.geometry.segments import nearest_on_sides, point_gaps

# Lanes may forbid the moves to all the nearest nodes.
_NODES_TRIED, _MOST_NODES_TRIED = 16, 64
# In blocks of the roadmap.
_NUDGES = (0.5, 0.22, 0.1)
_LIKELY_DETOUR, _LIKELY_SLACK = 1.35, 6
_PAST_A_DISC = 40.0
_EDGES_AT_ONCE = 30_000
_WORK_A_NODE, _WORK_AN_EDGE = 0.3, 0.2


class Route(NamedTuple):
    """Straight moves from corner to corner, the ends included, and what they cost in metres."""

    corners: Points
    cost: float


class _Tree(NamedTuple):
    costs: Floats
    before: Ints

    def way_to(self, node: int) -> list[int]:
        way = [int(node)]
        while (previous := self.before.item(way[-1])) != len(self.before) - 1:
            way.append(previous)
        return way[::-1]


class Router:
    """Finds routes between points on which the disc fits. They are exactly clear, and keep to the lanes."""

    def __init__(self, roadmap: Roadmap, traffic: TrafficRules, style: Style) -> None:
        self.roadmap, self.style = roadmap, style
        self.costs = MoveCosts(roadmap.space, traffic, style)

    @property
    def search_work(self) -> float:
        """About the microseconds that the next search will take. The first weighs the roadmap's edges."""
        return _WORK_A_NODE * len(self.roadmap.points) + _WORK_AN_EDGE * len(self.roadmap.one) * (
            "_graph" not in vars(self)
        )

    def prepare(self) -> None:
        _ = self._graph

    def route(
        self, start: Point, goal: Point, avoid: Discs = NO_DISCS, most: float = math.inf
    ) -> Route | None:
        """A route that keeps out of the discs if it can, or None if all cost more than about `most`."""
        ends = np.array([start, goal])
        cost = float(self.costs(ends[:1], ends[1:], avoid)[0])
        if cost <= 1.001 * abs(goal - start) + 1e-6 and self.is_clear(ends):
            return Route(ends, cost)
        found = self.way_to_nearest(start, ends[1:], avoid, most)
        route = None if found is None else self.tighten(found[1], avoid)
        # Between one-way lanes, the straight line may be lawful where no way by the nodes is.
        return (
            Route(ends, cost)
            if cost < (most if route is None else route.cost) and self.is_clear(ends)
            else route
        )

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
        likely = _LIKELY_DETOUR * float(np.abs(goals - start).min()) + _LIKELY_SLACK * self.roadmap.block
        for tried in (_NODES_TRIED, _MOST_NODES_TRIED)[: 1 + self.costs.traffic.has_one_way_lanes]:
            point, node, costs = self._entries(start, goals, tried, backwards)
            leaving = point == 0
            if leaving.all() or not leaving.any():
                return None
            for limit in (likely, most) if most == math.inf else (most,):
                tree = self._tree(node[leaving], costs[leaving], avoid, limit, backwards)
                totals = np.where(leaving, np.inf, tree.costs[node] + costs)
                if totals.min() < limit:
                    break
            if totals[last := int(totals.argmin())] < math.inf:
                goal = int(point[last]) - 1
                return goal, np.concatenate(
                    [[start], self.roadmap.points[tree.way_to(node[last])], goals[goal : goal + 1]]
                )
        return None

    def rivals(self, start: Point, goal: Point, slack: Callable[[float], float]) -> Iterator[Points]:
        """Tightened ways that pass the obstacles differently, and cost at most `slack` more than the best.

        The roadmap ranks ways only roughly, so any of them may be the shortest.
        """
        point, node, costs = self._entries(start, np.array([goal]), _NODES_TRIED, False)
        nodes, leaving = self.roadmap.points, point == 0
        if leaving.all() or not leaving.any():
            return
        for limit in (_LIKELY_DETOUR * abs(goal - start) + _LIKELY_SLACK * self.roadmap.block, math.inf):
            there = self._tree(node[leaving], costs[leaving], NO_DISCS, limit, False)
            best = float((there.costs[node] + costs)[~leaving].min())
            if best < limit:
                break
        back = self._tree(node[~leaving], costs[~leaving], NO_DISCS, best + slack(best), True)
        totals = (there.costs + back.costs)[:-1]
        vias = np.flatnonzero(totals < best + slack(best))
        # On a coarse map, an estimate could squeeze through where the disc cannot.
        space = self.roadmap.space
        tighten = self.tighten if space.image.error > space.radius / 4 else self.estimate
        while len(vias):
            via = vias[totals[vias].argmin()]
            corners = tighten(
                np.concatenate([[start], nodes[there.way_to(via) + back.way_to(via)[-2::-1]], [goal]])
            ).corners
            yield corners
            nearest = nearest_on_sides(nodes[vias], corners)[1]
            vias = vias[(self.costs(nodes[vias], nearest) == math.inf) & (vias != via)]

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

    def sidestep(self, corners: Points, avoid: Discs, leeway: float) -> Points | None:
        """The route bent round the discs, cutting them by at most `leeway`; or None."""
        along = np.append(0, np.abs(np.diff(corners)).cumsum())
        side, nearest = nearest_on_sides(avoid.centres, corners)
        reach = float(avoid.distances.max())
        beside = (along[side] + np.abs(nearest - corners[side]))[
            np.abs(nearest - avoid.centres) < avoid.distances
        ]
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
        passes = (
            point_gaps(avoid.centres[:, None], way[:-1], way[1:]).min(axis=1) > avoid.distances - leeway
        ).all()
        return way if cost < math.inf and passes and self.is_clear(way) else None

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

    def _entries(self, start: Point, goals: Points, tried: int, backwards: bool) -> tuple[Ints, Ints, Floats]:
        """The moves between the ends and the nodes in sight: the end (0 for the start), node and cost."""
        ends = np.append(start, goals)
        point, node = self.roadmap.nodes_in_sight(ends, tried if len(goals) == 1 else tried // 2)
        outwards, places, nodes = (point == 0) != backwards, ends[point], self.roadmap.points[node]
        return (
            point,
            node,
            self.costs.of_edges(np.where(outwards, places, nodes), np.where(outwards, nodes, places)),
        )

    def _tree(self, nodes: Ints, costs: Floats, avoid: Discs, limit: float, backwards: bool) -> _Tree:
        """Dijkstra's search from a place whose moves to these nodes have these costs."""
        graph = self._reversed if backwards else self._graph
        source = graph.indptr[-2]
        graph.indices[source : source + len(nodes)] = nodes
        graph.data[source:] = np.inf
        graph.data[source : source + len(nodes)] = costs
        hindered = self._edges_through(graph, avoid)
        unhindered = graph.data[hindered]
        graph.data[hindered] += _PAST_A_DISC
        tree = _Tree(*dijkstra(graph, indices=graph.shape[0] - 1, return_predecessors=True, limit=limit))
        graph.data[hindered] = unhindered
        return tree

    @cached_property
    def _graph(self) -> csr_matrix:
        return self._weighted(backwards=False)

    @cached_property
    def _reversed(self) -> csr_matrix:
        return self._weighted(backwards=True) if self.costs.traffic.has_one_way_lanes else self._graph

    def _weighted(self, *, backwards: bool) -> csr_matrix:
        """The roadmap's edges both ways, and one more node whose edges are set for each search's start."""
        roadmap, traffic = self.roadmap, self.costs.traffic

        def weigh(tails: Ints, heads: Ints) -> Floats:
            parts = (
                slice(first, first + _EDGES_AT_ONCE) for first in range(0, len(tails) + 1, _EDGES_AT_ONCE)
            )
            return np.concatenate(
                [self.costs.of_edges(*roadmap.points[np.array([tails[part], heads[part]])]) for part in parts]
            )

        there = back = weigh(roadmap.one, roadmap.other)
        if traffic.has_one_way_lanes or traffic.has_speed_limits:
            back = weigh(roadmap.other, roadmap.one)
        count = len(roadmap.points)
        weights = np.append(back, there) if backwards else np.append(there, back)
        edges = adjacency(
            count, np.append(roadmap.one, roadmap.other), np.append(roadmap.other, roadmap.one), weights
        )
        return csr_matrix(
            (
                np.append(edges.data, np.zeros(_MOST_NODES_TRIED)),
                np.append(edges.indices, np.zeros(_MOST_NODES_TRIED, edges.indices.dtype)),
                np.append(edges.indptr, edges.nnz + _MOST_NODES_TRIED),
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
