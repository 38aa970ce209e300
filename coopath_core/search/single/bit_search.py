"""Space-time search for one robot, on all cells at once.

Layer t is the set of cells where the robot can be at step t. Each layer is a few shifts and masks of
the one before; a path is read off backwards, with random ties. A layer counts as one node.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import chain, islice

from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import ORDER_MASK, STRAIGHT_RUN, CellSet, Path
from coopath_core.search.single.fewest_conflicts import fewest_conflicts_path, predecessors
from coopath_core.search.tables.reservations import Reservations

_WORK_BETWEEN_CHECKS = 4000


class BitPlanner(Reservations):
    """Reservations with the search that avoids them, and free undo: the sets are immutable."""

    is_exact = True

    def __init__(self, context: SearchContext, paths: Iterable[Path] = ()) -> None:
        super().__init__(context, paths)
        self._saved = (self.free, self.edges)

    @cached_property
    def _due(self) -> list[int]:
        """For each goal cell, the first step at which its robot could be there."""
        due = [UNLIMITED] * self.context.graph.size
        for goal, trip in zip(self.context.goals, self.context.trips):
            due[goal] = trip
        return due

    @cached_property
    def _starts(self) -> CellSet:
        return sum(1 << start for start in self.context.starts)

    def checkpoint(self) -> None:
        self._saved = (self.free[:], [plane[:] for plane in self.edges])

    def roll_back(self) -> None:
        self.free, self.edges = self._saved

    def find_path(self, robot: int, cost_limit: int = UNLIMITED) -> Path | None:
        """The path that arrives for good soonest, if it costs no more than `cost_limit`."""
        context = self.context
        goal = context.goals[robot]
        ready = self.free_for_good_from(goal, context.trips[robot])
        if ready > cost_limit and not context.goal_waits_are_free:
            context.budget.spend(5)
            return None
        last_step = cost_limit + self.horizon if context.goal_waits_are_free else cost_limit
        layers = self._layers_to_goal(robot, ready, last_step)
        context.count_search(len(layers), len(layers))
        context.budget.spend(10 + len(layers) * context.graph.spread_work)
        if len(layers) <= ready or not layers[-1] >> goal & 1:
            return None
        context.budget.work += len(layers) * (1 + context.graph.spread_work // 2)
        path = self._read_back(robot, layers)
        return path if context.cost(path) <= cost_limit else None

    def least_disruptive_path(
        self, robot: int, untouchable: Iterable[Path], held: Iterable[int], hold_steps: int
    ) -> Path | None:
        illegal = Reservations(self.context, untouchable)
        illegal.toggle_holds(held, hold_steps)
        return fewest_conflicts_path(self.context, robot, self, illegal)

    def _layers_to_goal(self, robot: int, ready: int, last_step: int) -> list[CellSet]:
        context, graph = self.context, self.context.graph
        goal_bit, stride, horizon = 1 << context.goals[robot], graph.stride, self.horizon
        room = self.standing_room()
        start_bit = 1 << context.starts[robot]
        reach = start_bit & next(room)
        if not context.following:
            # Robots that have no path yet still stand on their starts at step 0.
            room = chain([next(room) & ~(self._starts ^ start_bit)], room)
        layers = [reach]
        steps = zip(room, islice(self.open_edges(), 1, None))
        longest_run = 1 + _WORK_BETWEEN_CHECKS // graph.spread_work
        step = 0
        while reach and step < last_step and (step < ready or not reach & goal_bit):
            if step > horizon and reach == layers[-2]:
                break
            # Up to `ready` the goal is of no use, so those steps run without tests.
            run = min(ready - step, longest_run) if step < ready else 1
            step += run
            if graph.diagonal or graph.links or graph.is_directed:
                for free, edges in islice(steps, run):
                    reach = graph.spread(reach, edges) & free
                    layers.append(reach)
            else:
                for free, (across, along) in islice(steps, run):
                    reach = free & (
                        reach
                        | (reach & across) << 1
                        | reach >> 1 & across
                        | (reach & along) << stride
                        | reach >> stride & along
                    )
                    layers.append(reach)
            if run == longest_run or step % 64 == 0:
                context.budget.require_memory(step * graph.set_bytes)
                context.budget.check_clock()
        return layers

    def _read_back(self, robot: int, layers: list[CellSet]) -> Path:
        context, graph = self.context, self.context.graph
        cell = context.goals[robot]
        path = [cell] * len(layers)
        step = len(layers) - 1
        edges, entries, orders = self.edges, graph.entries, graph.random_orders
        horizon, salt = self.horizon, context.rng.getrandbits(8)
        if context.goal_waits_are_free:
            # While the goal was reachable earlier, keep near it: waiting there costs nothing.
            first_arrival = next(t for t in range(context.trips[robot], step + 1) if layers[t] >> cell & 1)
            while step > first_arrival:
                now = tuple(plane[min(step, horizon)] for plane in edges)
                step -= 1
                cell = path[step] = min(
                    predecessors(context, cell, layers[step], now), key=context.distances[robot].__getitem__
                )
        due = self._due
        while step:
            now_step = step if step < horizon else horizon
            step -= 1
            layer = layers[step]
            if not layer >> cell & 1:
                after = cell
                for offset, axis, to_bit in orders[salt + step // STRAIGHT_RUN & ORDER_MASK][entries[after]]:
                    if layer >> after + offset & 1 and edges[axis][now_step] >> after + to_bit & 1:
                        cell = after + offset
                        # Crossing a goal whose robot could be there already would keep that robot waiting.
                        if due[cell] > step:
                            break
            path[step] = cell
        return path

    def lone_obstacles(self, robot: int, path: Path, arrival: int) -> list[tuple[int, CellSet]]:
        """They lie where a search from the start and one from the goal nearly meet."""
        context, graph = self.context, self.context.graph
        self.checkpoint()
        self.remove(path)
        room = list(islice(self.standing_room(), arrival + 1))
        edges = list(islice(self.open_edges(), arrival + 1))
        self.roll_back()
        context.budget.spend(10 + 3 * arrival * graph.spread_work)
        spread, everywhere = graph.spread, graph.edges
        reach = 1 << context.starts[robot]
        forward = [reach]
        for step in range(1, arrival):
            reach = spread(reach, edges[step]) & room[step]
            forward.append(reach)
        found = []
        back = 1 << context.goals[robot]
        for step in range(arrival, 0, -1):
            # `back` holds the cells at this step from which the rest of the way is clear.
            if meeting := spread(forward[step - 1], everywhere) & back:
                found.append((step, meeting))
            back = graph.spread_back(back & room[step] if step < arrival else back, edges[step])
        return found
