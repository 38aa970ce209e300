"""All of one robot's paths within a cost allowance, as layers of cells (a bit-parallel MDD)."""

from __future__ import annotations

from itertools import islice
from operator import and_

from coopath_core.search.context import SearchContext, trimmed
from coopath_core.search.graph import CellSet, Edges, Path
from coopath_core.search.single.fewest_conflicts import predecessors, ways_back
from coopath_core.search.tables.reservations import Reservations

# The cells at one step, by the cost spent in getting there. Under sum of costs that is the step
# itself, up to the allowance; under sum of loss, waits on the goal open further entries.
_Layer = dict[int, CellSet]


class Constraints:
    """Where one robot may be and which edges it may take, by step. The last step repeats for ever."""

    def __init__(self, room: list[CellSet], edges: list[Edges]) -> None:
        self.room = room
        self.edges = edges
        self.mdds: dict[int, Mdd | None] = {}  # by allowance

    @classmethod
    def avoiding(cls, illegal: Reservations) -> Constraints:
        steps = illegal.horizon + 1
        return cls(list(islice(illegal.standing_room(), steps)), list(islice(illegal.open_edges(), steps)))

    def without_cell(self, cell: int, step: int, *, for_good: bool = False) -> Constraints:
        constraints = self._reaching(step + 1)
        for banned in range(step, len(constraints.room) if for_good else step + 1):
            constraints.room[banned] &= ~(1 << cell)
        return constraints

    def only_cell(self, cell: int, step: int) -> Constraints:
        constraints = self._reaching(step + 1)
        constraints.room[step] &= 1 << cell
        return constraints

    def without_edge(self, axis: int, bit: int, step: int) -> Constraints:
        constraints = self._reaching(step + 1)
        edges = list(constraints.edges[step])
        edges[axis] &= ~(1 << bit)
        constraints.edges[step] = tuple(edges)
        return constraints

    def mdd(self, context: SearchContext, robot: int, allowance: int) -> Mdd | None:
        """None if the robot has no path that cheap. Constraints serve one robot only."""
        if allowance not in self.mdds:
            mdd = Mdd(context, robot, allowance, self)
            self.mdds[allowance] = mdd if mdd.cells[0] else None
        return self.mdds[allowance]

    def _reaching(self, step: int) -> Constraints:
        missing = step + 1 - len(self.room)
        return Constraints(self.room + self.room[-1:] * missing, self.edges + self.edges[-1:] * missing)


class Mdd:
    """`cells[t]` is everywhere that some path within the allowance is at step t; the last repeats."""

    def __init__(self, context: SearchContext, robot: int, allowance: int, constraints: Constraints) -> None:
        self._context, self._robot, self._allowance = context, robot, allowance
        self._goal_bit = 1 << context.goals[robot]
        # Leaving the goal and coming back costs two steps.
        self._may_step_aside = context.goal_waits_are_free and allowance >= context.trips[robot] + 2
        self._layers = self._reachable(constraints)
        missing = len(self._layers) - len(constraints.edges)
        self.edges = constraints.edges + constraints.edges[-1:] * missing
        self._drop_dead_ends(constraints.room[-1])
        self.cells = [_union(layer) for layer in self._layers]
        self.compatible: dict[tuple[Mdd, ...], bool] = {}  # see `may_coexist`
        sets = sum(map(len, self._layers))
        self.size_bytes = (sets + len(self.cells)) * context.graph.set_bytes + 250 * len(self.cells)
        context.count_search(len(self._layers), len(self._layers))
        context.budget.work += 2 * sets * (1 + context.graph.spread_work)

    def at(self, step: int) -> CellSet:
        return self.cells[step] if step < len(self.cells) else self.cells[-1]

    def edges_to(self, step: int) -> Edges:
        return self.edges[step] if step < len(self.edges) else self.edges[-1]

    def volume(self) -> int:
        return sum(map(int.bit_count, self.cells))

    def best_path(self, avoid: Reservations) -> Path:
        """The path in the MDD that breaks `avoid` in the fewest steps; see `fewest_conflicts`."""
        context, horizon = self._context, len(self._layers) - 1
        last = horizon
        if self._may_step_aside:
            spare = self._allowance - context.trips[self._robot]
            last = max(horizon, avoid.free_for_good_from(context.goals[self._robot])) + spare
        steps = [
            (self._layers[now], self.edges[now], room, tuple(map(and_, self.edges[now], edges)))
            for step, room, edges in zip(range(last + 1), avoid.standing_room(), avoid.open_edges())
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
                if cell == goal and self._waits_free(spent) and layer.get(spent, 0) & self._goal_bit:
                    break
                source = next(predecessors(context, cell, layer.get(spent - 1, 0), edges), None)
                if source is not None:
                    cell, spent = source, spent - 1
                    break
            path.append(cell)
        context.budget.work += 2 * len(path)
        return trimmed(path[::-1])

    def _waits_free(self, spent: int) -> bool:
        return self._may_step_aside or spent == self._allowance

    def _advance(self, layer: _Layer, edges: Edges, room: CellSet) -> _Layer:
        later: _Layer = {}
        for spent, cells in layer.items():
            if spent < self._allowance:
                later[spent + 1] = later.get(spent + 1, 0) | self._context.graph.spread(cells, edges) & room
            if (self._may_step_aside or spent == self._allowance) and cells & self._goal_bit & room:
                later[spent] = later.get(spent, 0) | self._goal_bit
        return later

    def _reachable(self, constraints: Constraints) -> list[_Layer]:
        context, horizon = self._context, len(constraints.room) - 1
        layers = [{0: 1 << context.starts[self._robot] & constraints.room[0]}]
        while True:
            now = min(len(layers), horizon)
            layer = self._advance(layers[-1], constraints.edges[now], constraints.room[now])
            if len(layers) > horizon and layer == layers[-1]:
                return layers
            layers.append(layer)
            if len(layers) % 32 == 0:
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
                if spent in later and self._waits_free(spent):
                    useful |= later[spent] & self._goal_bit
                layer[spent] &= useful
            if step % 32 == 31:
                self._context.budget.check_clock()


def _union(layer: _Layer) -> CellSet:
    cells = 0
    for part in layer.values():
        cells |= part
    return cells
