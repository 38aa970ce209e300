"""Finds places for robots that must leave a station to another, or wait for their turn at one."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from coopath_core.floor import OccupancyMap
from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.legs.boarding import nodes_in_sight
from coopath_core.geometry.points import as_points
from coopath_core.pipeline import FleetPlanner, PlannerSettings

# How many moves further a robot goes for a place where it does not block a one-lane aisle.
_MOVES_FOR_ROOM = 12
_MOST_MOVES = 60


class Parking:
    """Places are nodes of the planner's lattice, which is built here when it is first needed on a map."""

    def __init__(self) -> None:
        self._planner = FleetPlanner()
        self._floor: tuple[OccupancyMap, PlannerSettings] | None = None
        self._refused: set[complex] = set()

    def set_floor(self, occupancy_map: OccupancyMap, settings: PlannerSettings) -> None:
        self._floor = occupancy_map, settings

    def refuse(self, place: complex) -> None:
        self._refused.add(place)

    def forget_refusals(self) -> None:
        self._refused.clear()

    def nearest(self, centre: complex, is_vacant: Callable[[complex], bool]) -> complex | None:
        """The vacant place with the shortest way from `centre`, preferring one that others can get round."""
        if self._floor is None:
            return None
        lattice = self._planner.prepare(*self._floor)
        in_aisle, most_moves = None, _MOST_MOVES
        for node, moves in _outwards(lattice, centre):
            if moves > most_moves:
                break
            place = complex(as_points(lattice.space.to_metres(lattice.points[node : node + 1]))[0])
            if place not in self._refused and is_vacant(place):
                if _has_way_round(lattice, node):
                    return place
                if in_aisle is None:
                    in_aisle, most_moves = place, moves + _MOVES_FOR_ROOM
        return in_aisle


def _outwards(lattice: Lattice, centre: complex) -> Iterator[tuple[int, int]]:
    """Nodes, with the number of moves from `centre`, nearest first."""
    point = lattice.space.to_points(np.array([centre.real, centre.imag]))
    if not lattice.space.contains(point)[0]:
        return
    moves = dict.fromkeys(nodes_in_sight(lattice, point, 4)[0] or lattice.nearest_nodes(point).tolist(), 0)
    queue = deque(node for node in moves if lattice.free[node])
    while queue:
        node = queue.popleft()
        yield node, moves[node]
        for neighbour in lattice.neighbours(node):
            if neighbour not in moves:
                moves[neighbour] = moves[node] + 1
                queue.append(neighbour)


def _has_way_round(lattice: Lattice, node: int) -> bool:
    """Whether the node's neighbours stay joined without it, directly or over the corners between them."""
    apart = [{side, *lattice.neighbours(side)} - {node} for side in lattice.neighbours(node)]
    joined = apart.pop() if apart else set()
    while touching := [nodes for nodes in apart if nodes & joined]:
        apart = [nodes for nodes in apart if nodes not in touching]
        joined.update(*touching)
    return not apart
