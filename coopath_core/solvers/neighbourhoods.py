"""Which robots to plan again together."""

from __future__ import annotations

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import ORDER_MASK, Path, members
from coopath_core.search.single.planner import PathPlanner
from coopath_core.search.tables.owners import Owners

_MIDWAY_CHANCE = 0.5
_MOST_CULPRITS = 5


class Neighbourhoods:
    """Each method returns `robot` first, then about `size - 1` others, in the order to plan them."""

    def __init__(self, context: SearchContext, paths: list[Path], owners: Owners) -> None:
        self._context, self._paths, self._owners = context, paths, owners

    def blockers(self, robot: int, size: int) -> list[int]:
        """Robots that stand between this one and a shorter path, and those that hold them up in turn."""
        rng = self._context.rng
        chosen = [robot]
        for _ in range(size):
            if len(chosen) >= size:
                break
            walker = rng.choice(chosen)
            step = rng.randrange(len(self._paths[walker])) if rng.random() < _MIDWAY_CHANCE else 0
            self._add_some(chosen, self._met_on_the_way(walker, step), size)
        return self._shuffled(chosen)

    def culprits(self, planner: PathPlanner, robot: int, size: int) -> list[int]:
        """Robots whose removal is certain to let this one arrive sooner, and some that hold them up."""
        context, owners, path = self._context, self._owners, self._paths[robot]
        arrival = context.rng.randrange(context.trips[robot], len(path) - 1)
        chosen = [robot]
        if places := planner.lone_obstacles(robot, path, arrival):
            step, cells = context.rng.choice(places)
            cell = context.rng.choice(members(cells))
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
        context, path = self._context, self._paths[robot]
        distance = context.distances[robot]
        setbacks = [step for step in range(1, len(path)) if distance[path[step]] >= distance[path[step - 1]]]
        step = context.rng.choice(setbacks or [0])
        chosen, cell = [robot], path[step]
        for _ in range(6 * size):
            cell = context.rng.choice(context.graph.neighbours(cell) or [cell])
            other = self._owners.at(cell, max(0, step + context.rng.randrange(-3, 4)))
            context.budget.work += 2
            if other is not None and other not in chosen:
                chosen.append(other)
                if len(chosen) == size:
                    break
        context.budget.work += len(path) // 8
        return self._shuffled(chosen)

    def _met_on_the_way(self, robot: int, step: int) -> list[int]:
        """Who is met on leaving the path at `step` for a shortest route, dodging where that is free."""
        context, graph, owners = self._context, self._context.graph, self._owners
        cell, distance = self._paths[robot][step], context.distances[robot]
        exits, orders, size = graph.exits, graph.random_orders, graph.size
        moving, parked = owners.moving, owners.parked
        plain = context.following and not graph.diagonal
        salt = context.rng.getrandbits(8)
        context.budget.work += 5 + distance[cell]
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
        chosen += fresh if len(fresh) <= room else self._context.rng.sample(fresh, room)

    def _shuffled(self, chosen: list[int]) -> list[int]:
        others = chosen[1:]
        self._context.rng.shuffle(others)
        return [chosen[0], *others]
