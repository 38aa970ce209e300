"""LaCAM: a complete depth-first search over the fleet's configurations, with PIBT proposing successors.

Each visit to a configuration forces one more combination of moves on its robots, so in the end every
successor is tried. Plans come quickly, even in crowds, but they are not short.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from coopath_core.search.configurations.pibt import Pibt
from coopath_core.search.context import SearchContext, trimmed
from coopath_core.search.graph import Path
from coopath_core.search.spacing import Trains

_RESTART_CHANCE = 0.001


class _Configuration:
    __slots__ = ("cells", "order", "parent", "untried")

    def __init__(self, cells: tuple[int, ...], order: list[int], parent: _Configuration | None) -> None:
        self.cells = cells
        self.order = order  # robots by falling priority
        self.parent = parent
        self.untried: deque[tuple[int, ...]] = deque([()])  # cells forced on the first robots of `order`


class ConfigurationSearch:
    """`run` may be interrupted by the budget and called again."""

    def __init__(self, context: SearchContext, robots: Sequence[int]) -> None:
        self._context, self._robots = context, robots
        self._pibt = Pibt(context)
        self._goals = tuple(context.goals[robot] for robot in robots)
        self._longest_trip_first = sorted(robots, key=lambda robot: -context.trips[robot])
        self._root = _Configuration(tuple(context.starts[r] for r in robots), self._longest_trip_first, None)
        self._seen = {self._root.cells: self._root}
        self._stack = [self._root]
        self._bytes = 0

    def run(self) -> list[Path] | None:
        """Paths for the robots, or None if there are none."""
        context, stack, robots = self._context, self._stack, self._robots
        while stack:
            context.budget.spend(10 + 2 * len(robots))
            context.budget.require_memory(self._bytes)
            node = stack[-1]
            if node.cells == self._goals:
                return self._paths_to(node)
            if not node.untried:
                stack.pop()
                continue
            forced = node.untried.popleft()
            cells = dict(zip(robots, node.cells))
            if len(forced) < len(robots):
                robot = node.order[len(forced)]
                choices = context.options(robot, cells[robot])
                context.rng.shuffle(choices)
                node.untried.extend((*forced, cell) for cell in choices)
                self._bytes += len(choices) * (64 + 8 * len(forced))
            successor = self._pibt.step(cells, node.order, zip(node.order, forced))
            context.count_search(1, successor is not None)
            if successor is None:
                continue
            state = tuple(successor.values())
            if state in self._seen:
                # Now and then start over, in case the search is deep in a hopeless branch.
                stack.append(self._root if context.rng.random() < _RESTART_CHANCE else self._seen[state])
                continue
            # Those who have been on their way longest go first; reaching the goal sends a robot to the back.
            goals = context.goals
            order = [robot for robot in node.order if successor[robot] != goals[robot]]
            order += [robot for robot in self._longest_trip_first if successor[robot] == goals[robot]]
            self._seen[state] = _Configuration(state, order, node)
            self._bytes += 1000 + 16 * len(robots)
            stack.append(self._seen[state])
        return None

    def _paths_to(self, node: _Configuration | None) -> list[Path]:
        states = []
        while node is not None:
            states.append(node.cells)
            node = node.parent
        states.reverse()
        paths = [trimmed(list(path)) for path in zip(*states)]
        return paths if self._context.following else Trains(self._context, paths).spaced_out()
