"""Getting robots from arbitrary places onto distinct nodes, without touching a wall or each other.

Robots move one at a time, each move checked against where all the others then stand, so the order is a proof
of safety; `timing` later runs moves side by side where they do not meet. Those on the outside of a cluster
leave first, and robots already on the lattice are pushed along it to make room for the rest.

Played backwards, a boarding from the goals takes the robots off the lattice.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.legs.crowd import Crowd
from coopath_core.floor.legs.detour import find_detour
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import point_gaps

_NEAREST_NODES = 6
_WIDER_CHOICE = 24
_MOST_SHUFFLES = 3
# How far a detour may lead, in spacings. The longer searches are rare and slow.
_DETOUR_REACHES = (3, 8, 24)


class Move(NamedTuple):
    robot: int
    start: complex
    end: complex


def nodes_in_sight(lattice: Lattice, points: Points, count: int) -> list[list[int]]:
    """For each point, those of its `count` nearest free nodes that a straight leg reaches, nearest first."""
    nodes = np.sort(lattice.nodes_around(points, 2 if count <= _NEAREST_NODES else 3), axis=1)
    usable = lattice.free[nodes] & (np.diff(nodes, axis=1, prepend=-1) > 0)
    distances = np.where(usable, np.abs(lattice.points[nodes] - points[:, None]), np.inf)
    order = np.argsort(distances, axis=1, kind="stable")[:, :count]
    nodes, usable = np.take_along_axis(nodes, order, 1), np.take_along_axis(usable, order, 1)
    point, rank = np.nonzero(usable)
    usable[point, rank] = lattice.space.is_clear(points[point], lattice.points[nodes[point, rank]])
    return [row[keep].tolist() for row, keep in zip(nodes, usable)]


class Boarding:
    """`exits[i]` is where robot i's disc first fits: its place, unless that is too near a wall."""

    def __init__(self, lattice: Lattice, places: Points, exits: Points) -> None:
        self._lattice = lattice
        self.moves: list[Move] = []
        self.nodes: dict[int, int] = {}
        self._occupants: dict[int, int] = {}
        self._components: Sequence[int] = ()
        self._shuffles: Counter[int] = Counter()

        nearest = lattice.nearest_nodes(places)
        self._offsets = np.abs(lattice.points[nearest] - places)
        on_node = (self._offsets <= lattice.space.slack) & lattice.free[nearest]
        self.places: Points = np.where(on_node, lattice.points[nearest], places)
        self._exits: list[complex] = np.where(on_node, self.places, exits).tolist()
        self._crowd = Crowd(
            self.places.tolist() + lattice.standing.tolist(), lattice.gap, lattice.space.slack
        )
        self._choices = [[node] for node in nearest.tolist()]
        between = np.flatnonzero(~on_node)
        for robot, nodes in zip(between.tolist(), nodes_in_sight(lattice, exits[between], _NEAREST_NODES)):
            self._choices[robot] = nodes

    def nodes_at_hand(self, robot: int) -> list[int]:
        """The nearby nodes that the robot could drive straight to, were no other able to move in its way."""
        if not len(self._lattice.standing):
            return self._choices[robot]
        return [
            node
            for node in self._choices[robot]
            if all(other < len(self.places) for other in self._blockers(robot, self._leg_to(robot, node)))
        ]

    def run(self, components: Sequence[int], check_time: Callable[[], None]) -> list[int]:
        """Board each robot onto its component of the lattice, and return those for which no way was found."""
        self._components = components
        near, *far = (partial(self._go_round, spacings=reach) for reach in _DETOUR_REACHES)
        tactics: list[Callable[[int], bool]] = [self._drive_straight, self._push_through, near]
        tactics += [self._make_room, *far]
        waiting: list[int] = np.argsort(self._offsets, kind="stable").tolist()
        level = 0
        while waiting and level < len(tactics):
            progress = False
            for robot in waiting:
                check_time()
                progress |= tactics[level](robot)
            level = 0 if progress else level + 1
            waiting = [robot for robot in waiting if robot not in self.nodes]
        return waiting

    def _drive_straight(self, robot: int) -> bool:
        for node in self._choices[robot]:
            if node not in self._occupants and self._lattice.components[node] == self._components[robot]:
                leg = self._leg_to(robot, node)
                if not self._blockers(robot, leg):
                    self._follow(robot, leg, node)
                    return True
        return False

    def _push_through(self, robot: int) -> bool:
        nodes = nodes_in_sight(self._lattice, np.array([self._exits[robot]]), _WIDER_CHOICE)[0]
        return any(
            self._clear_and_follow(robot, self._leg_to(robot, node), node)
            for node in nodes
            if self._lattice.components[node] == self._components[robot]
        )

    def _go_round(self, robot: int, spacings: int) -> bool:
        lattice, start = self._lattice, self._crowd.places[robot]
        reach = spacings * lattice.spacing + 2
        around = np.unique(lattice.nodes_around(np.array([start]), spacings + 1))
        targets = around[lattice.components[around] == self._components[robot]]
        places = np.array(self._crowd.places)
        near = np.flatnonzero(np.abs(places - start) < 1.5 * reach + lattice.gap).tolist()
        others = {other for other in near if other != robot}
        fixed = others - self.nodes.keys()
        for avoided in (fixed, others) if others != fixed else (fixed,):

            def passes(one: complex, other: complex, avoided: set[int] = avoided) -> bool:
                return avoided.isdisjoint(self._crowd.in_the_way(robot, one, other))

            found = find_detour(lattice, start, targets, places[sorted(avoided)], reach, passes)
            if found is None:
                return False
            if self._clear_and_follow(robot, [start, *found[1]], found[0]):
                return True
        return False

    def _make_room(self, robot: int) -> bool:
        """Robots packed into a corner may first have to spread out, before any of them can leave it."""
        lattice, start = self._lattice, self._crowd.places[robot]
        places = np.delete(self._crowd.places, [robot, *self.nodes])
        places = places[np.abs(places - start) < 2 * lattice.gap]
        if not len(places) or self._shuffles[robot] == _MOST_SHUFFLES:
            return False
        ends = lattice.space.fitting_pixels_near(start, lattice.gap)
        ends = ends[:: len(ends) // 200 + 1]
        room = np.abs(ends[:, None] - places).min(axis=1)
        better = (room > np.abs(places - start).min() + 0.01 * lattice.gap) & lattice.space.can_leave(
            start, ends
        )
        for end in ends[better][np.argsort(-room[better])].tolist():
            if not self._blockers(robot, [start, end]):
                self.moves.append(Move(robot, start, end))
                self._crowd.move(robot, end)
                self._exits[robot], self._choices[robot] = end, []
                self._shuffles[robot] += 1
                return True
        return False

    def _leg_to(self, robot: int, node: int) -> list[complex]:
        corners = (self._crowd.places[robot], self._exits[robot], complex(self._lattice.points[node]))
        return list(dict.fromkeys(corners))

    def _blockers(self, robot: int, leg: list[complex]) -> list[int]:
        return [other for move in pairwise(leg) for other in self._crowd.in_the_way(robot, *move)]

    def _follow(self, robot: int, leg: list[complex], node: int) -> None:
        self.moves += [Move(robot, start, end) for start, end in pairwise(leg) if start != end]
        self._place(robot, node)

    def _place(self, robot: int, node: int) -> None:
        if robot in self.nodes:
            del self._occupants[self.nodes[robot]]
        self.nodes[robot], self._occupants[node] = node, robot
        self._crowd.move(robot, complex(self._lattice.points[node]))

    def _clear_and_follow(self, robot: int, leg: list[complex], node: int) -> bool:
        """Push boarded robots out of the leg's way and take it, or change nothing."""
        moves_before = len(self.moves)
        pushed: list[tuple[int, int]] = []
        while blockers := self._blockers(robot, leg):
            movable = all(other in self.nodes for other in blockers)
            chain = self._way_out(self.nodes[blockers[0]], np.array(leg)) if movable else None
            if chain is None:
                del self.moves[moves_before:]
                for other, old_node in reversed(pushed):
                    self._place(other, old_node)
                return False
            hole = len(chain) - 1
            for index in reversed(range(hole)):
                if (other := self._occupants.get(chain[index], -1)) >= 0:
                    pushed.append((other, chain[index]))
                    self._follow(other, self._lattice.points[chain[index : hole + 1]].tolist(), chain[hole])
                    hole = index
        self._follow(robot, leg, node)
        return True

    def _way_out(self, source: int, leg: Points) -> list[int] | None:
        """The shortest chain of nodes to a vacant one clear of the leg, past the robots still waiting."""
        lattice = self._lattice
        came_from, queue = {source: source}, deque([source])
        while queue:
            node = queue.popleft()
            here = complex(lattice.points[node])
            if node not in self._occupants and point_gaps(here, leg[:-1], leg[1:]).min() >= lattice.gap:
                chain = [node]
                while chain[-1] != source:
                    chain.append(came_from[chain[-1]])
                return chain[::-1]
            for neighbour in lattice.neighbours(node):
                if neighbour not in came_from:
                    passed = self._crowd.in_the_way(-1, here, complex(lattice.points[neighbour]))
                    if all(other in self.nodes for other in passed):
                        came_from[neighbour] = node
                        queue.append(neighbour)
        return None
