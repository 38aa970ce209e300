"""All of one robot's paths within a cost allowance, as layers of cells: a multi-valued decision diagram."""

from __future__ import annotations

from functools import cached_property
from itertools import islice
from operator import and_

from coopath_core.search.context import SearchContext, trimmed
from coopath_core.search.graph import CellSet, Edges, Path
from coopath_core.search.single.fewest_conflicts import Stacks, predecessors, ways_back
from coopath_core.search.tables.availability import Availability

_Layer = dict[int, CellSet]  # the cells at one step, by the cost spent in getting there
_STEPS_BETWEEN_CHECKS = 32


class Mdd:
    """`cells[t]` is everywhere that some path within the allowance is at step t; the last repeats.

    Every step up to the last arrival costs one. Without any such path, `cells[0]` is empty.
    """

    def __init__(self, context: SearchContext, robot: int, allowance: int, legal: Availability) -> None:
        self._context, self._robot, self._allowance = context, robot, allowance
        self._goal_bit = 1 << context.goals[robot]
        self.cells, self.edges, sets = self._build(legal)
        self.compatible: dict[tuple[Mdd, ...], bool] = {}  # see `may_coexist`
        self.size_bytes = (sets + len(self.cells)) * context.graph.set_bytes + 250 * len(self.cells)
        context.count_search(len(self.cells), len(self.cells))

    def at(self, step: int) -> CellSet:
        return self.cells[step] if step < len(self.cells) else self.cells[-1]

    def edges_to(self, step: int) -> Edges:
        return self.edges[step] if step < len(self.edges) else self.edges[-1]

    @cached_property
    def volume(self) -> int:
        return sum(map(int.bit_count, self.cells))

    def best_path(self, avoid: Availability) -> Path:
        """The path in the MDD that leaves `avoid` in the fewest steps."""
        last = self._allowance
        stacks = Stacks(self._context, self._robot, avoid.until(last), Availability(self.cells, self.edges))
        while not stacks.add_one(last, last):
            pass
        return stacks.path()

    def _build(self, legal: Availability) -> tuple[list[CellSet], list[Edges], int]:
        """The cells and edges by step, and how many sets are kept."""
        context, graph, last = self._context, self._context.graph, self._allowance
        legal = legal.until(last)
        room, edges, spread = legal.room, legal.edges[: last + 1], graph.spread
        context.budget.work += 4
        context.budget.require_memory(last * graph.set_bytes)
        if legal.free_for_good_from(context.goals[self._robot], last) > last:
            return [0], edges, 0
        reach = 1 << context.starts[self._robot] & room[0]
        cells = [reach]
        for step in range(1, last + 1):
            cells.append(reach := spread(reach, edges[step]) & room[step])
            if not step % graph.spreads_between_checks:
                context.budget.check_clock()
        context.budget.work += last * graph.spread_work // 2
        reach &= self._goal_bit
        if not reach:
            return [0], edges, 0
        spread = graph.spread_back
        for step in range(last, 0, -1):
            cells[step] = reach
            reach = spread(reach, edges[step]) & cells[step - 1]
            if not step % graph.spreads_between_checks:
                context.budget.check_clock()
        context.budget.work += last * graph.spread_work // 2
        return cells, edges, len(cells)


class SteppingAsideMdd(Mdd):
    """Under sum of loss, for a robot that may wait on its goal for nothing and then make way."""

    def _build(self, legal: Availability) -> tuple[list[CellSet], list[Edges], int]:
        self._layers = self._reachable(legal)
        self.edges = legal.until(len(self._layers) - 1).edges
        self._drop_dead_ends(legal.room[-1])
        sets = sum(map(len, self._layers))
        self._context.budget.work += sets * (2 + self._context.graph.spread_work)
        return [_union(layer) for layer in self._layers], self.edges, sets

    def best_path(self, avoid: Availability) -> Path:
        context, horizon = self._context, len(self._layers) - 1
        spare = self._allowance - context.trips[self._robot]
        last = max(horizon, avoid.free_for_good_from(context.goals[self._robot])) + spare
        avoid = avoid.until(last)
        steps = [
            (self._layers[now], self.edges[now], room, tuple(map(and_, self.edges[now], edges)))
            for step, room, edges in zip(range(last + 1), avoid.room, avoid.edges)
            for now in (min(step, horizon),)
        ]
        stacks: list[list[_Layer]] = []
        while not stacks or not _union(stacks[-1][-1]) & self._goal_bit:
            context.budget.check_clock()
            context.budget.require_memory(len(stacks) * self.size_bytes)
            layers = [self._layers[0]]
            for step, (allowed, legal_edges, clean_room, clean_edges) in enumerate(islice(steps, 1, None)):
                layer = self._advance(layers[step], clean_edges, clean_room)
                if stacks:
                    for spent, cells in self._advance(stacks[-1][step], legal_edges, -1).items():
                        layer[spent] = layer.get(spent, 0) | cells
                layers.append({s: kept for s, cells in layer.items() if (kept := cells & allowed.get(s, 0))})
            stacks.append(layers)
            context.count_search(last, last)
            context.budget.work += last * (2 + context.graph.spread_work) * min(2, len(stacks))
        return self._read_back(stacks, steps)

    def _read_back(
        self, stacks: list[list[_Layer]], steps: list[tuple[_Layer, Edges, CellSet, Edges]]
    ) -> Path:
        context = self._context
        cell = goal = context.goals[self._robot]
        level = len(stacks) - 1
        spent = min(spent for spent, cells in stacks[level][-1].items() if cells & self._goal_bit)
        path = [cell]
        for step in range(len(steps) - 1, 0, -1):
            ways = ways_back(cell, level, *steps[step][1:])
            for level, edges in ways:
                layer = stacks[level][step - 1]
                if cell == goal and layer.get(spent, 0) & self._goal_bit:
                    break
                source = next(predecessors(context, cell, layer.get(spent - 1, 0), edges), None)
                if source is not None:
                    cell, spent = source, spent - 1
                    break
            path.append(cell)
        context.budget.work += 2 * len(path)
        return trimmed(path[::-1])

    def _advance(self, layer: _Layer, edges: Edges, room: CellSet) -> _Layer:
        later: _Layer = {}
        for spent, cells in layer.items():
            if spent < self._allowance:
                later[spent + 1] = later.get(spent + 1, 0) | self._context.graph.spread(cells, edges) & room
            if cells & self._goal_bit & room:
                later[spent] = later.get(spent, 0) | self._goal_bit
        return later

    def _reachable(self, legal: Availability) -> list[_Layer]:
        context, horizon = self._context, len(legal.room) - 1
        layers = [{0: 1 << context.starts[self._robot] & legal.room[0]}]
        while True:
            now = min(len(layers), horizon)
            layer = self._advance(layers[-1], legal.edges[now], legal.room[now])
            if len(layers) > horizon and layer == layers[-1]:
                return layers
            layers.append(layer)
            if len(layers) % _STEPS_BETWEEN_CHECKS == 0:
                context.budget.check_clock()
                context.budget.require_memory(len(layers) * len(layer) * context.graph.set_bytes)

    def _drop_dead_ends(self, final_room: CellSet) -> None:
        spread, layers = self._context.graph.spread_back, self._layers
        # Once nothing changes any more, a cell is of use if what is left of the allowance gets home.
        near_goal = self._goal_bit & final_room
        for spent in range(self._allowance, min(layers[-1], default=self._allowance) - 1, -1):
            if spent in layers[-1]:
                layers[-1][spent] &= near_goal
            near_goal = spread(near_goal, self.edges[-1]) & final_room
        for step in range(len(layers) - 2, -1, -1):
            layer, later, edges = layers[step], layers[step + 1], self.edges[step + 1]
            for spent in layer:
                useful = spread(later[spent + 1], edges) if later.get(spent + 1) else 0
                if spent in later:
                    useful |= later[spent] & self._goal_bit
                layer[spent] &= useful
            if step % _STEPS_BETWEEN_CHECKS == 1:
                self._context.budget.check_clock()


def _union(layer: _Layer) -> CellSet:
    cells = 0
    for part in layer.values():
        cells |= part
    return cells
