"""Space-time search for one robot, on all cells at once.

Layer t is the set of cells where the robot can be at step t. Each layer is a few shifts and masks of
the one before; a path is read off backwards, with random ties. A layer counts as one node.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, islice, repeat
from operator import and_

from coopath_core.search.context import SearchContext, trimmed
from coopath_core.search.graph import ORDER_MASK, STRAIGHT_RUN, CellSet, Edges, Path
from coopath_core.search.tables.reservations import Reservations

UNLIMITED = 1 << 30
_WORK_BETWEEN_CHECKS = 4000


class BitPlanner(Reservations):
    """Reservations with the search that avoids them, and free undo: the sets are immutable."""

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
            if graph.diagonal:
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
        edges, exits, orders = self.edges, graph.exits, graph.random_orders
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
                for offset, axis, to_bit in orders[salt + step // STRAIGHT_RUN & ORDER_MASK][exits[after]]:
                    if layer >> after + offset & 1 and edges[axis][now_step] >> after + to_bit & 1:
                        cell = after + offset
                        # Crossing a goal whose robot could be there already would keep that robot waiting.
                        if due[cell] > step:
                            break
            path[step] = cell
        return path

    def lone_obstacles(self, robot: int, path: Path, arrival: int) -> list[tuple[int, CellSet]]:
        """The (step, cells) at which one other robot is all that keeps this one, now on `path`, from
        reaching its goal at `arrival`: where a search from the start and one from the goal nearly meet.
        """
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
            back = spread(back & room[step] if step < arrival else back, edges[step])
        return found


def predecessors(context: SearchContext, cell: int, layer: CellSet, edges: Edges) -> Iterator[int]:
    """The members of `layer` that lead to `cell`: the cell itself first, then its neighbours at random."""
    if layer >> cell & 1:
        yield cell
    graph = context.graph
    for offset, axis, to_bit in graph.random_orders[context.rng.getrandbits(8)][graph.exits[cell]]:
        if layer >> cell + offset & 1 and edges[axis] >> cell + to_bit & 1:
            yield cell + offset


def arrival_range(
    context: SearchContext, robot: int, room: list[CellSet], edges: list[Edges]
) -> tuple[int, int] | None:
    """The first step at which the robot can be on its goal, and the first at which it can stay there."""
    goal_bit, horizon = 1 << context.goals[robot], len(room) - 1
    ready = max((step + 1 for step, cells in enumerate(room) if not cells & goal_bit), default=0)
    reach, step, first = 1 << context.starts[robot] & room[0], 0, UNLIMITED
    while True:
        if reach & goal_bit:
            first = min(first, step)
            if step >= ready:
                return first, step
        step += 1
        now = min(step, horizon)
        before, reach = reach, context.graph.spread(reach, edges[now]) & room[now]
        context.budget.work += 1 + context.graph.spread_work
        context.budget.check_clock()
        if step > horizon and reach == before:
            return None


def fewest_conflicts_path(
    context: SearchContext, robot: int, avoid: Reservations, illegal: Reservations
) -> Path | None:
    """The path that breaks `avoid` in the fewest steps and `illegal` never; of those, an early one.

    Stack k holds the layers for at most k conflicts. It takes clean moves from itself and any legal
    move from stack k - 1.
    """
    graph, goal = context.graph, context.goals[robot]
    goal_bit = 1 << goal
    horizon = max(avoid.horizon, illegal.horizon)
    ready = illegal.free_for_good_from(goal, avoid.free_for_good_from(goal, context.trips[robot]))
    legal_room = list(islice(illegal.standing_room(), horizon + 1))
    legal_edges = list(islice(illegal.open_edges(), horizon + 1))
    clean_room = list(map(and_, legal_room, avoid.standing_room()))
    clean_edges = [tuple(map(and_, *both)) for both in zip(legal_edges, avoid.open_edges())]
    context.budget.work += horizon * graph.spread_work // 2
    stacks: list[list[CellSet]] = []
    while True:
        below = chain(stacks[-1], repeat(stacks[-1][-1])) if stacks else repeat(0)
        reach = 1 << context.starts[robot] & legal_room[0]
        layers = [reach]
        for step, lower in enumerate(below, 1):
            if step > ready and reach & goal_bit:
                return _read_back_stacks(
                    context, robot, [*stacks, layers], (clean_room, clean_edges), legal_edges
                )
            now = min(step, horizon)
            reach = graph.spread(reach, clean_edges[now]) & clean_room[now]
            if lower:
                reach |= graph.spread(lower, legal_edges[now]) & legal_room[now]
            if step > max(horizon, len(stacks[-1]) if stacks else 0) and reach == layers[-1]:
                break
            layers.append(reach)
            context.count_search(1, 1)
            context.budget.spend(1 + 2 * graph.spread_work)
        context.budget.require_memory((len(stacks) + 4) * len(layers) * graph.set_bytes)
        # Most searches end within two stacks; the others first make sure that they will end.
        if len(stacks) == 1 and arrival_range(context, robot, legal_room, legal_edges) is None:
            return None
        stacks.append(layers)


def _read_back_stacks(
    context: SearchContext,
    robot: int,
    stacks: list[list[CellSet]],
    clean: tuple[list[CellSet], list[Edges]],
    legal_edges: list[Edges],
) -> Path:
    clean_room, clean_edges = clean
    cell = goal = context.goals[robot]
    distance = context.distances[robot]
    level = len(stacks) - 1
    first_arrival = next(step for step, layer in enumerate(stacks[level]) if layer >> goal & 1)
    path = [cell]
    for step in range(len(stacks[level]) - 1, 0, -1):
        now = min(step, len(clean_room) - 1)
        ways = [(level, clean_edges[now])] if clean_room[now] >> cell & 1 else []
        if level:
            ways.append((level - 1, legal_edges[now]))
        options = (
            (source, source_level)
            for source_level, edges in ways
            for source in predecessors(
                context, cell, stacks[source_level][min(step, len(stacks[source_level])) - 1], edges
            )
        )
        cell, level = (
            min(options, key=lambda way: distance[way[0]]) if step > first_arrival else next(options)
        )
        path.append(cell)
    context.budget.work += 3 * len(path)
    return trimmed(path[::-1])
