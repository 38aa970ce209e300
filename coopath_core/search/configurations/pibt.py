"""One step for the whole fleet by priority inheritance with backtracking (PIBT), with swaps.

A robot takes the free neighbour nearest its goal and pushes whoever stands there. Pushing cannot
reorder two robots in a one-lane aisle, so there the pusher backs out to a junction and pulls the other along.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import ORDER_MASK

_LONGEST_PUSH = 200  # well within Python's recursion limit
_UNDECIDED = -1


class _Neighbourhoods(dict[int, list[list[int]]]):
    """For each cell, itself and its neighbours in a few random orders."""

    def __init__(self, context: SearchContext) -> None:
        self._graph = context.graph

    def __missing__(self, cell: int) -> list[list[int]]:
        graph = self._graph
        exits = graph.exits[cell]
        orders = [graph.random_orders[cell + turn & ORDER_MASK][exits] for turn in (0, 1)]
        around = [[cell + move[0] for move in order] for order in orders]
        choices = self[cell] = [[cell, *cells[::way]] for cells in around for way in (1, -1)]
        return choices


class Pibt:
    """Without following, steps may still follow but never rotate, so that they can be spaced out later."""

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self._around = _Neighbourhoods(context)
        self._plain_rules = context.following and not context.graph.diagonal
        self._directed = context.graph.is_directed
        self._now: dict[int, int] = {}
        self._next: dict[int, int] = {}
        self._standing: dict[int, int] = {}
        self._claimed: set[int] = set()

    def step(
        self, cells: dict[int, int], order: Sequence[int], forced: Iterable[tuple[int, int]]
    ) -> dict[int, int] | None:
        """Each robot's next cell, given the (robot, cell) moves that are `forced`; None if that fails."""
        self._now = cells
        self._standing = dict(zip(cells.values(), cells))
        following = self._next = dict.fromkeys(cells, _UNDECIDED)
        claimed = self._claimed = set()
        for robot, cell in forced:
            if cell in claimed or self._is_illegal(robot, cell):
                return None
            following[robot] = cell
            claimed.add(cell)
        goals = self._context.goals
        for robot in order:
            if following[robot] == _UNDECIDED:
                here = cells[robot]
                if here == goals[robot] and here not in claimed:
                    following[robot] = here
                    claimed.add(here)
                elif not self._move(robot, 0):
                    return None
        return following

    def _move(self, robot: int, depth: int) -> bool:
        """Choose the robot's next cell. If there is none it stays, and its pusher must choose again."""
        here, standing, following, claimed = self._now[robot], self._standing, self._next, self._claimed
        around, distance = (
            self._around[here][self._context.rng.getrandbits(2)],
            self._context.distances[robot],
        )
        if self._directed:
            far = self._context.far[robot]
            around = [cell for cell in around if distance[cell] < far]
        if self._context.following:
            choices = sorted(around, key=distance.__getitem__)
        else:
            # Each robot in a train waits for the one ahead, so ties go to an empty cell.
            choices = sorted(around, key=lambda cell: 2 * distance[cell] + (cell in standing))
        pulled = (
            self._swap_partner(robot, here, choices[0]) if len(self._around[choices[0]][0]) <= 4 else None
        )
        if pulled is not None:
            choices.reverse()
        for cell in choices:
            if cell in claimed:
                continue
            other = standing.get(cell, robot)
            if self._plain_rules:
                if other != robot and following[other] == here:
                    continue
            elif self._is_illegal(robot, cell):
                continue
            pushing = other != robot and following[other] == _UNDECIDED
            if pushing and depth >= _LONGEST_PUSH:
                continue
            following[robot] = cell
            claimed.add(cell)
            if pushing and not self._move(other, depth + 1):
                continue
            if (
                pulled is not None
                and cell == choices[0]
                and following[pulled] == _UNDECIDED
                and here not in claimed
                and self._leads(self._now[pulled], here)
                and not self._is_illegal(pulled, here)
            ):
                following[pulled] = here
                claimed.add(here)
            return True
        following[robot] = here
        claimed.add(here)
        return False

    def _is_illegal(self, robot: int, target: int) -> bool:
        """Whether the move swaps, crosses or, without following, closes a rotation."""
        source, standing, following, graph = self._now[robot], self._standing, self._next, self._context.graph
        if target == source:
            return False
        ahead = target
        while ahead in standing and (onward := following[standing[ahead]]) != ahead:
            if onward == source:
                return True
            if self._context.following:
                break
            ahead = onward
        return graph.diagonal and any(
            a in standing and following[standing[a]] == b for a, b in graph.crossing_moves(source, target)
        )

    def _swap_partner(self, robot: int, here: int, wanted: int) -> int | None:
        """The robot that must change places with this one, if there is a junction behind to do it at."""
        if wanted == here or not self._leads(wanted, here):
            return None
        partner = self._standing.get(wanted)
        if (
            partner is None
            or self._next[partner] != _UNDECIDED
            or not self._must_swap(robot, partner, here, wanted)
        ):
            # Entering an aisle just ahead of a robot that has to go deeper is as bad.
            partner = None
            if len(self._ways_on(here, wanted)) < 2:
                for behind in self._around[here][0][1:]:
                    other = self._standing.get(behind)
                    if other is not None and behind != wanted and self._must_swap(other, robot, here, wanted):
                        partner = other
                        break
        return partner if partner is not None and self._junction_behind(here, wanted) else None

    def _must_swap(self, pusher: int, pushed: int, rear: int, front: int) -> bool:
        """Whether pushing along the aisle would end with the two still in each other's way."""
        pusher_distance, pushed_distance = self._context.distances[pusher], self._context.distances[pushed]
        while pusher_distance[front] < pusher_distance[rear]:
            ways = self._ways_on(rear, front)
            if len(ways) >= 2:
                return False
            if not ways:
                break
            rear, front = front, ways[0]
            if not self._leads(front, rear):
                return False
        wants_back = pushed_distance[rear] < pushed_distance[front]
        return wants_back and (pusher_distance[rear] == 0 or pusher_distance[front] < pusher_distance[rear])

    def _junction_behind(self, here: int, ahead: int) -> bool:
        previous, cell = ahead, here
        while cell != ahead:
            ways = self._ways_on(previous, cell)
            if len(ways) != 1:
                return bool(ways)
            previous, cell = cell, ways[0]
            if not self._leads(cell, previous):
                return False
        return False

    def _leads(self, source: int, target: int) -> bool:
        """For two cells that are joined, whether the edge may be driven this way."""
        return not self._directed or target in self._around[source][0]

    def _ways_on(self, previous: int, cell: int) -> list[int]:
        """The exits from `cell` other than back, not counting dead ends where a robot is home."""
        around, standing, goals = self._around, self._standing, self._context.goals
        return [
            way
            for way in around[cell][0][1:]
            if way != previous
            and not (way in standing and goals[standing[way]] == way and len(around[way][0]) == 2)
        ]
