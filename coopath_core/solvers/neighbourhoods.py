"""Which robots to plan again together."""

from __future__ import annotations

from coopath_core.search.context import Fleet
from coopath_core.search.graph import ORDER_MASK, Path, members
from coopath_core.search.single.bit_search import BitPlanner
from coopath_core.search.tables.owners import Owners

_MIDWAY_CHANCE = 0.5
_MOST_CULPRITS = 5


class Neighbourhoods:
    """Each method returns `robot` first, then about `size - 1` others, in the order to plan them."""

    def __init__(self, fleet: Fleet, paths: list[Path], owners: Owners) -> None:
        self._fleet, self._paths, self._owners = fleet, paths, owners

    def blockers(self, robot: int, size: int) -> list[int]:
        """Robots that stand between this one and a shorter path, and those that hold them up in turn."""
        dice = self._fleet.dice
        chosen = [robot]
        for _ in range(size):
            if len(chosen) >= size:
                break
            walker = dice.choice(chosen)
            step = dice.randrange(len(self._paths[walker])) if dice.random() < _MIDWAY_CHANCE else 0
            self._add_some(chosen, self._met_on_the_way(walker, step), size)
        return self._shuffled(chosen)

    def culprits(self, planner: BitPlanner, robot: int, size: int) -> list[int]:
        """Robots whose removal is certain to let this one arrive sooner, and some that hold them up."""
        fleet, owners, path = self._fleet, self._owners, self._paths[robot]
        arrival = fleet.dice.randrange(fleet.trips[robot], len(path) - 1)
        chosen = [robot]
        if places := planner.lone_obstacles(robot, path, arrival):
            step, cells = fleet.dice.choice(places)
            cell = fleet.dice.choice(members(cells))
            # Whoever is there just before is met head-on, or followed too closely.
            found = [owners.at(cell, moment) for moment in (step, step - 1, step + 1)]
            in_the_way = [other for other in found if other is not None and other != robot][:1]
            self._add_some(chosen, in_the_way + owners.visitors(path[-1], arrival), _MOST_CULPRITS)
        if len(chosen) == 1:
            return self.blockers(robot, size)
        if len(chosen) < size:
            self._add_some(chosen, self._met_on_the_way(chosen[1], 0), size)
        return chosen

    def bystanders(self, robot: int, size: int) -> list[int]:
        """Robots that pass one spot of this one's path at about the same time, in its way or not."""
        fleet, path = self._fleet, self._paths[robot]
        distance = fleet.distances[robot]
        setbacks = [step for step in range(1, len(path)) if distance[path[step]] >= distance[path[step - 1]]]
        step = fleet.dice.choice(setbacks or [0])
        chosen, cell = [robot], path[step]
        for _ in range(6 * size):
            cell = fleet.dice.choice(fleet.graph.neighbours(cell) or [cell])
            other = self._owners.at(cell, max(0, step + fleet.dice.randrange(-3, 4)))
            fleet.budget.work += 2
            if other is not None and other not in chosen:
                chosen.append(other)
                if len(chosen) == size:
                    break
        fleet.budget.work += len(path) // 8
        return self._shuffled(chosen)

    def _met_on_the_way(self, robot: int, step: int) -> list[int]:
        """Who is met on leaving the path at `step` for a shortest route, dodging where that is free."""
        fleet, graph, owners = self._fleet, self._fleet.graph, self._owners
        cell, distance = self._paths[robot][step], fleet.distances[robot]
        exits, orders, size = graph.exits, graph.random_orders, graph.size
        moving, parked = owners.moving, owners.parked
        plain = fleet.following and not graph.diagonal
        salt = fleet.dice.getrandbits(8)
        fleet.budget.work += 5 + distance[cell]
        met: list[int] = []
        for remaining in range(distance[cell] - 1, -1, -1):
            step += 1
            now = step * size
            for move in orders[salt + step & ORDER_MASK][exits[cell]]:
                if distance[cell + move[0]] == remaining:
                    target = cell + move[0]
                    clear = (
                        plain
                        and now + target not in moving
                        and now + cell not in moving
                        and target not in parked
                    )
                    blockers = () if clear else owners.blocking_move(cell, target, step)
                    if not blockers:
                        break
            met += blockers
            cell = target
        return met + owners.visitors(cell, step)

    def _add_some(self, chosen: list[int], candidates: list[int], size: int) -> None:
        fresh = [robot for robot in dict.fromkeys(candidates) if robot not in chosen]
        room = size - len(chosen)
        chosen += fresh if len(fresh) <= room else self._fleet.dice.sample(fresh, room)

    def _shuffled(self, chosen: list[int]) -> list[int]:
        others = chosen[1:]
        self._fleet.dice.shuffle(others)
        return [chosen[0], *others]
