"""Getting robots from arbitrary places onto distinct nodes, without touching a wall or each other.

Robots move one at a time, each move checked against where all the others then stand, so the order is a proof
of safety; the schedule later runs moves side by side where they do not meet. Those on the outside of a
cluster leave first, and robots already on the lattice are pushed along it to make room for the rest.

Played `backwards`, a boarding from the goals takes the robots off the lattice.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.legs.crowd import ANYONE, Crowd
from coopath_core.floor.legs.doorsteps import doorsteps
from coopath_core.floor.map.obstacles import Discs
from coopath_core.floor.map.room import SLACK
from coopath_core.floor.prepared import FleetFloors, Floor
from coopath_core.floor.roadmap.costs import Style
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.points import Point, Points
from coopath_core.geometry.segments import gap_to_segment

_NEAREST_NODES = 6
_WIDER_CHOICE = 24
_DETOUR_TARGETS = 60
_MOST_SHUFFLES = 3
# In gaps. Searching the whole floor for a detour is rare and slow.
_DETOUR_REACH = 4
_FEW_CORNERS = Style(corner=0.2)


class Move(NamedTuple):
    robot: int
    start: Point
    end: Point


class Boarding:
    """Robots have their places, with their radii, and `exits`: their doorsteps.

    Robots that stand still throughout are part of the floors and the lattice.
    """

    def __init__(
        self, lattice: Lattice, floors: FleetFloors, robots: Discs, exits: Points, *, backwards: bool = False
    ) -> None:
        self._lattice, self._floors, self._backwards = lattice, floors, backwards
        self._radii = robots.distances
        self._exits: list[Point] = exits.tolist()
        self._crowd = Crowd(*robots, floors.margin)
        self.moves: list[Move] = []
        self.nodes: dict[int, int] = {}
        self._occupants: dict[int, int] = {}
        self._components: Sequence[int] = ()
        self._shuffles: Counter[int] = Counter()
        self._choices: list[list[int]] = [[] for _ in exits]
        for floor, members in floors.classes():
            for robot, nodes in zip(
                members.tolist(), self._nodes_in_sight(floor, exits[members], _NEAREST_NODES)
            ):
                self._choices[robot] = nodes

    def nodes_at_hand(self, robot: int) -> list[int]:
        """The nearby nodes that the robot could drive straight to, were no other able to move in its way."""
        return self._choices[robot]

    def run(self, components: Sequence[int], check_time: Callable[[], None]) -> list[int]:
        """Board each robot onto its component of the lattice, and return those for which no way was found."""
        self._components = components
        tactics: list[Callable[[int], bool]] = [self._drive_straight, self._push_through, self._go_round]
        tactics += [self._make_room, partial(self._go_round, reach=np.inf)]
        waiting = sorted(range(len(components)), key=self._leg_length)
        level = 0
        while waiting and level < len(tactics):
            progress = False
            for count, robot in enumerate(waiting):
                check_time()
                progress |= tactics[level](robot)
                if progress and level > 1:
                    # The cheap tactics may do for the rest now, and those that just failed can wait.
                    waiting = waiting[count:] + waiting[:count]
                    break
            level = 0 if progress else level + 1
            waiting = [robot for robot in waiting if robot not in self.nodes]
        return waiting

    def _leg_length(self, robot: int) -> float:
        choices = self._choices[robot]
        return abs(self._lattice.points.item(choices[0]) - self._crowd.places[robot]) if choices else np.inf

    def _is_lawful(self, floor: Floor, starts: Points | Point, ends: Points) -> Mask:
        return ~floor.traffic.against_lanes(*((ends, starts) if self._backwards else (starts, ends)))

    def _nodes_in_sight(self, floor: Floor, points: Points, count: int) -> list[list[int]]:
        """For each point, those of its `count` nearest nodes that a straight leg reaches, nearest first."""
        nodes = self._lattice.nearest_nodes(points, count)
        starts, ends = np.repeat(points, nodes.shape[1]), self._lattice.points[nodes.ravel()]
        usable = np.abs(ends - starts) < 5 * self._lattice.spacing
        usable[usable] = floor.space.is_clear(starts[usable], ends[usable])
        usable &= self._is_lawful(floor, starts, ends)
        return [row[keep].tolist() for row, keep in zip(nodes, usable.reshape(nodes.shape))]

    def _drive_straight(self, robot: int) -> bool:
        for node in self._choices[robot]:
            if node not in self._occupants and self._lattice.components[node] == self._components[robot]:
                leg = self._leg_to(robot, node)
                if not self._blockers(robot, leg):
                    self._follow(robot, leg, node)
                    return True
        return False

    def _push_through(self, robot: int) -> bool:
        nodes = self._nodes_in_sight(self._floors[robot], np.array([self._exits[robot]]), _WIDER_CHOICE)[0]
        return any(
            self._clear_and_follow(robot, self._leg_to(robot, node), node)
            for node in nodes
            if self._lattice.components[node] == self._components[robot]
        )

    def _go_round(self, robot: int, reach: float = _DETOUR_REACH) -> bool:
        """Along the roadmap: round the robots that are still waiting, or failing that round all."""
        lattice, start = self._lattice, self._crowd.places[robot]
        targets = np.flatnonzero(lattice.components == self._components[robot])
        if not len(targets):
            return False
        targets = targets[
            np.argsort(np.abs(lattice.points[targets] - start), kind="stable")[:_DETOUR_TARGETS]
        ]
        places = np.array(self._crowd.places)
        others = set(np.flatnonzero(np.abs(places - start) < (1.5 * reach + 1) * lattice.gap).tolist()) - {
            robot
        }
        waiting = others - self.nodes.keys()
        for avoided in map(sorted, (waiting, others) if others != waiting else (waiting,)):
            floor = self._floors[robot].near(
                start, reach * lattice.gap, places[avoided], self._radii[avoided]
            )
            router = floor.router(_FEW_CORNERS)
            ways = (
                router.way_to_nearest(exit_, lattice.points[targets], backwards=self._backwards)
                for exit_ in doorsteps(floor, np.array([start]), arriving=self._backwards)[0].values()
            )
            if (found := next(filter(None, ways), None)) is None:
                return False
            direction = -1 if self._backwards else 1
            corners = router.tighten(found[1][::direction]).corners[::direction]
            if self._clear_and_follow(robot, [start, *corners.tolist()], int(targets[found[0]])):
                return True
        return False

    def _make_room(self, robot: int) -> bool:
        """Robots packed into a corner may first have to spread out, before any of them can leave it."""
        floor, start, gap = self._floors[robot], self._crowd.places[robot], self._lattice.gap
        places = np.delete(self._crowd.places, [robot, *self.nodes])
        places = places[np.abs(places - start) < 2 * gap]
        if not len(places) or self._shuffles[robot] == _MOST_SHUFFLES:
            return False
        ends = floor.space.fitting_near(start, gap)
        ends = ends[:: len(ends) // 200 + 1]
        room = np.abs(ends[:, None] - places).min(axis=1)
        better = room > np.abs(places - start).min() + 0.01 * gap
        better &= floor.space.can_leave(start, ends) & self._is_lawful(floor, start, ends)
        for end in ends[better][np.argsort(-room[better])].tolist():
            if not self._blockers(robot, [start, end]):
                self.moves.append(Move(robot, start, end))
                self._crowd.move(robot, end)
                self._exits[robot], self._choices[robot] = end, []
                self._shuffles[robot] += 1
                return True
        return False

    def _leg_to(self, robot: int, node: int) -> list[Point]:
        return list(
            dict.fromkeys((self._crowd.places[robot], self._exits[robot], self._lattice.points.item(node)))
        )

    def _blockers(self, robot: int, leg: Sequence[Point]) -> list[int]:
        return [other for move in pairwise(leg) for other in self._crowd.in_the_way(robot, *move)]

    def _follow(self, robot: int, leg: Sequence[Point], node: int) -> None:
        self.moves += [Move(robot, start, end) for start, end in pairwise(leg) if abs(end - start) > SLACK]
        self._place(robot, node)

    def _place(self, robot: int, node: int) -> None:
        if robot in self.nodes:
            del self._occupants[self.nodes[robot]]
        self.nodes[robot], self._occupants[node] = node, robot
        self._crowd.move(robot, self._lattice.points.item(node))

    def _clear_and_follow(self, robot: int, leg: list[Point], node: int) -> bool:
        """Push boarded robots out of the leg's way and take it, or change nothing."""
        moves_before = len(self.moves)
        pushed: list[tuple[int, int]] = []
        while blockers := self._blockers(robot, leg):
            movable = all(other in self.nodes for other in blockers)
            chain = self._way_out(blockers[0], leg) if movable else None
            if chain is None:
                del self.moves[moves_before:]
                for other, old_node in reversed(pushed):
                    self._place(other, old_node)
                return False
            hole = len(chain) - 1
            for index in reversed(range(hole)):
                if (other := self._occupants.get(chain[index], -1)) >= 0:
                    pushed.append((other, chain[index]))
                    for edge in pairwise(chain[index : hole + 1]):
                        self._follow(other, self._lattice.corners(*edge), edge[1])
                    hole = index
        self._follow(robot, leg, node)
        return True

    def _way_out(self, robot: int, leg: list[Point]) -> list[int] | None:
        """The shortest chain of nodes to a vacant one clear of the leg, past the robots still waiting."""
        lattice, source = self._lattice, self.nodes[robot]
        came_from, queue = {source: source}, deque([source])
        while queue:
            node = queue.popleft()
            here = lattice.points.item(node)
            moves = pairwise([leg[0], *leg])
            if node not in self._occupants and all(
                gap_to_segment(here, *move) >= lattice.gap for move in moves
            ):
                chain = [node]
                while chain[-1] != source:
                    chain.append(came_from[chain[-1]])
                return chain[::-1]
            for neighbour in lattice.neighbours(node, backwards=self._backwards):
                if neighbour not in came_from and lattice.components[neighbour] == lattice.components[source]:
                    moves = pairwise(lattice.corners(node, neighbour))
                    passed = [other for move in moves for other in self._crowd.in_the_way(ANYONE, *move)]
                    if all(other in self.nodes for other in passed):
                        came_from[neighbour] = node
                        queue.append(neighbour)
        return None
