"""Space-time search for one robot, on all cells at once.

Layer t is the set of cells where the robot can be at step t. Each layer is a few shifts and masks of
the one before; a path is read off backwards, with random ties. A layer counts as one node.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, islice, pairwise, repeat, starmap
from operator import and_, rshift

from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import ORDER_MASK, STRAIGHT_RUN, CellSet, Path
from coopath_core.search.single.fewest_conflicts import fewest_conflicts_path, predecessors
from coopath_core.search.tables.availability import Availability
from coopath_core.search.tables.reservations import Reservations

# Cutting a set down to some rows takes a shift, which pays only if it saves enough cells.
_LARGEST_UNCROPPED_MAP, _LARGEST_CROP_SHARE = 2500, 0.7
_LIKELY_DETOUR = 12
_STEPS_BETWEEN_CHECKS = 128


class BitPlanner(Reservations):
    """Reservations with the search that avoids them, and free undo: the sets are immutable."""

    is_exact = True

    def __init__(self, context: SearchContext, paths: Iterable[Path] = ()) -> None:
        super().__init__(context, paths)
        self._saved = (self.free, self.edges)
        graph = context.graph
        self._is_regular = not (graph.diagonal or graph.links or graph.is_directed)
        self._has_only_walls = all(
            edges == graph.cells & graph.cells >> offset for edges, offset in zip(graph.edges, graph.offsets)
        )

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
        last_step = cost_limit + self.horizon if context.goal_waits_are_free else cost_limit
        path = self._search(robot, last_step, self._rows_within(robot, last_step - context.trips[robot]))
        return path if path and context.cost(path) <= cost_limit else None

    def find_path_quickly(self, robot: int) -> Path | None:
        """It looks first among the rows between the start and the goal."""
        rows = self._rows_within(robot, _LIKELY_DETOUR)
        is_cropped = len(rows) < self.context.graph.size
        return (is_cropped and self._search(robot, UNLIMITED, rows)) or self.find_path(robot)

    def least_disruptive_path(
        self, robot: int, untouchable: Iterable[Path], held: Iterable[int], hold_steps: int
    ) -> Path | None:
        illegal = Reservations(self.context, untouchable)
        illegal.toggle_holds(held, hold_steps)
        return fewest_conflicts_path(
            self.context, robot, Availability.left_by(self), Availability.left_by(illegal)
        )

    def _rows_within(self, robot: int, detour: int) -> range:
        """The cells of all rows that the robot can visit with `detour` more moves than it needs."""
        context, graph = self.context, self.context.graph
        if self._is_regular and graph.size > _LARGEST_UNCROPPED_MAP:
            start, goal = context.starts[robot], context.goals[robot]
            low, high = sorted((start // graph.stride, goal // graph.stride))
            spare = (context.trips[robot] + detour - graph.straight_line(start, goal)) // 2
            rows = range(
                max(low - spare, 0) * graph.stride, min(high + 1 + spare, graph.height) * graph.stride
            )
            if len(rows) < _LARGEST_CROP_SHARE * graph.size:
                return rows
        return range(graph.size)

    def _search(self, robot: int, last_step: int, rows: range) -> Path | None:
        context, graph, budget = self.context, self.context.graph, self.context.budget
        ready = self.free_for_good_from(context.goals[robot], context.trips[robot])
        if ready > last_step:
            budget.spend(5)
            return None
        goal, horizon = context.goals[robot] - rows.start, self.horizon
        layers: list[CellSet] = []
        coming = self._layers(robot, rows)
        while (step := len(layers)) < ready:  # the goal is of no use yet, so these steps need no tests
            layers += islice(coming, min(ready - step, _STEPS_BETWEEN_CHECKS))
            budget.check_clock()
        for step, reach in enumerate(coming, ready):
            stuck = not reach or step >= last_step or (step > horizon and reach == layers[-1])
            layers.append(reach)
            if stuck or reach >> goal & 1:
                break
            if step % _STEPS_BETWEEN_CHECKS == 0:
                budget.check_clock()
        budget.require_memory(len(layers) * graph.set_bytes)
        work = len(layers) * graph.spread_work * (4 * len(rows) + graph.size) // (5 * graph.size)
        context.count_search(len(layers), len(layers))
        budget.spend(10 + work)
        if not layers[-1] >> goal & 1:
            return None
        budget.work += len(layers) + work // 2
        return self._read_back(robot, layers, rows.start)

    def _layers(self, robot: int, rows: range) -> Iterator[CellSet]:
        """Where in the `rows` the robot can be at step 0, 1, 2 and so on, counted from their first cell."""
        context, graph = self.context, self.context.graph
        stride, first = graph.stride, rows.start
        start_bit = 1 << context.starts[robot]

        def cropped(sets: list[CellSet]) -> Iterator[CellSet]:
            shifted = map(rshift, sets, repeat(first)) if first else sets
            return chain(shifted, repeat(sets[-1] >> first))

        room = cropped(self.free)
        if rows.stop < graph.size:
            room = map(and_, room, repeat((1 << len(rows)) - 1))
        if not context.following:
            room = starmap(and_, pairwise(room))
        reach = start_bit >> first & next(room)
        yield reach
        if not context.following:
            # Robots that have no path yet still stand on their starts at step 0.
            room = chain([next(room) & ~((self._starts ^ start_bit) >> first)], room)
        if not self._is_regular:
            for free, edges in zip(room, islice(self.open_edges(), 1, None)):
                yield (reach := graph.spread(reach, edges) & free)
        elif context.following or not self._has_only_walls:
            planes = [
                islice(cropped(plane if context.following else plane[-1:]), 1, None) for plane in self.edges
            ]
            for free, across, along in zip(room, *planes):
                # An open edge with an end within reach leads to both its ends, which covers waiting.
                across &= reach | reach >> 1
                along &= reach | reach >> stride
                yield (reach := free & (across | across << 1 | along | along << stride))
        else:
            for free in room:
                # Two neighbours on a diagonal, moved down or right, are all four.
                pair = reach | reach << stride - 1
                yield (reach := free & (reach | pair >> stride | pair << 1))

    def _read_back(self, robot: int, layers: list[CellSet], first: int) -> Path:
        context, graph = self.context, self.context.graph
        cell = context.goals[robot]
        path = [cell] * len(layers)
        step = len(layers) - 1
        edges, entries, orders = self.edges, graph.entries, graph.random_orders
        horizon, salt = self.horizon, context.rng.getrandbits(8)
        if context.goal_waits_are_free:
            layers, first = [layer << first for layer in layers], 0
            # While the goal was reachable earlier, keep near it: waiting there costs nothing.
            first_arrival = next(t for t in range(context.trips[robot], step + 1) if layers[t] >> cell & 1)
            while step > first_arrival:
                now = tuple(plane[min(step, horizon)] for plane in edges)
                step -= 1
                cell = path[step] = min(
                    predecessors(context, cell, layers[step], now), key=context.distances[robot].__getitem__
                )
        due, ignores_edges = self._due, not context.following and not graph.diagonal
        while step:
            now_step = step if step < horizon else horizon
            step -= 1
            layer = layers[step]
            if not layer >> cell - first & 1:
                after = cell
                for offset, axis, to_bit in orders[salt + step // STRAIGHT_RUN & ORDER_MASK][entries[after]]:
                    if (
                        (place := after + offset - first) >= 0
                        and layer >> place & 1
                        and (ignores_edges or edges[axis][now_step] >> after + to_bit & 1)
                    ):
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
