"""A* over the joint states of a group of robots (thesis 2.1, 2.2 and 2.4).

With operator decomposition each node assigns one robot's move. The standard algorithm makes the same
assignments by backtracking and queues only complete steps. Both are complete, and optimal unless
weighted or told to put conflicts first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from typing import Any, NamedTuple

from coopath_core.search.context import UNLIMITED, SearchContext, trimmed
from coopath_core.search.graph import Path
from coopath_core.search.tables.availability import Availability

_PARTIAL_EXPANSION = ((0, 1), (1, 4), (4, 10))  # the best move, the next three, the remaining five
_WHOLE_EXPANSION = ((0, 10),)
_WEIGHT_SCALE = 16
_FIELD = 1 << 24  # priorities pack three fields into one integer

# cells: where each robot is, after its move if it has one. Under sum of costs a robot that has
#     parked for good is stored as ~cell: its waits are free, and it may not move again.
# turn: the robot to move next. bans: the (robot, cell) moves that this step's earlier moves rule out.
# parent: the node at the start of this step. stage: how far partial expansion has got.
# (cells, turn, bans, step, cost, estimate, conflicts, parent, stage)
_Node = tuple[tuple[int, ...], int, tuple[tuple[int, int], ...], int, int, int, int, Any, int]
# (rise in cost + estimate, new entry in `cells`, cell, cost, axis or -1 for a wait, edge bit)
_Option = tuple[int, int, int, int, int, int]


class JointVariant(NamedTuple):
    decompose: bool = True
    partial_expansion: bool = True
    merge_intermediate: bool = True
    weight: float = 1.0
    conflicts_first: bool = False


class JointSearch:
    """`run` may be interrupted by the budget and called again."""

    def __init__(
        self,
        context: SearchContext,
        robots: Sequence[int],
        variant: JointVariant,
        *,
        avoid: Availability,
        legal: Availability,
        cost_limit: int = UNLIMITED,
    ) -> None:
        self._context, self._robots, self._variant, self._cost_limit = context, robots, variant, cost_limit
        # Beyond the tables' horizon states no longer differ by step, so a failing search ends.
        self._horizon = max(avoid.horizon, legal.horizon)
        legal, avoid = legal.until(self._horizon), avoid.until(self._horizon)
        self._steps = list(zip(legal.room, legal.edges, avoid.room, avoid.edges))
        self._goals = tuple(context.goals[robot] for robot in robots)
        self._may_park_from = [legal.free_for_good_from(goal) for goal in self._goals]
        self._weight = round(variant.weight * _WEIGHT_SCALE)
        partial = variant.partial_expansion and variant.decompose
        self._stages = _PARTIAL_EXPANSION if partial else _WHOLE_EXPANSION
        self._options: list[dict[int, list[_Option]]] = [{} for _ in robots]
        self._buckets: dict[int, list[_Node]] = {}
        self._priorities: list[int] = []
        self._best: dict[tuple[Any, ...], int] = {}
        self._node_bytes = 400 + 8 * len(robots)
        self._queued = 0
        self.lower_bound = sum(context.trips[robot] for robot in robots)
        starts = tuple(context.starts[robot] for robot in robots)
        if all(self._steps[0][0] >> start & 1 for start in starts):
            self._offer((starts, 0, (), 0, 0, self.lower_bound, 0, None, 0))

    def run(self) -> list[Path] | None:
        """The group's paths, or None if there are none within the cost limit."""
        context, buckets, priorities = self._context, self._buckets, self._priorities
        admissible = self._weight == _WEIGHT_SCALE and not self._variant.conflicts_first
        while priorities:
            context.budget.spend(3)
            bucket = buckets[priorities[0]]
            node = bucket[-1]
            cells, turn, bans, step, cost, estimate, conflicts, _, stage = node
            if admissible:
                self.lower_bound = priorities[0] // _FIELD**2 // _WEIGHT_SCALE
            if turn == 0 and estimate == 0 and step >= max(self._may_park_from):
                return self._paths_to(node)
            superseded = self._best.get((cells, turn, bans, step), UNLIMITED**2) < self._rank(cost, conflicts)
            # The node leaves the queue only after the part that the budget can interrupt.
            children = [] if superseded else self._expand(node)
            bucket.pop()
            if not bucket:
                del buckets[heappop(priorities)]
            if superseded:
                continue
            if stage + 1 < len(self._stages):
                postponed = self._options_at(turn, cells[turn])[self._stages[stage][1] :]
                if postponed and cost + estimate + postponed[0][0] <= self._cost_limit:
                    self._push((*node[:8], stage + 1), postponed[0])
            for child in reversed(children):
                self._offer(child)
            context.count_search(1, len(children))
            context.budget.work += 4 * len(children)
            context.budget.require_memory(self._queued * self._node_bytes)
        return None

    def _expand(self, node: _Node) -> list[_Node]:
        if self._variant.decompose:
            return list(self._assign_next_move(node))
        complete: list[_Node] = []
        pending, budget = [node], self._context.budget
        while pending:
            budget.spend(8)
            budget.require_memory((self._queued + len(complete)) * self._node_bytes)
            for child in self._assign_next_move(pending.pop()):
                (pending if child[1] else complete).append(child)
        # Queueing them takes about as long again, and cannot be interrupted.
        budget.check_clock(needing=len(complete) * 3e-6)
        return complete

    def _assign_next_move(self, node: _Node) -> Iterator[_Node]:
        cells, turn, bans, step, cost, estimate, conflicts, parent, stage = node
        if turn == 0:
            parent = node
        next_step = min(step + 1, self._horizon)
        legal_room, legal_edges, clean_room, clean_edges = self._steps[next_step]
        here, moved, unmoved = cells[turn], cells[:turn], cells[turn + 1 :]
        following = self._context.following
        kept_bans = tuple(ban for ban in bans if ban[0] > turn) if bans else ()
        first, last = self._stages[stage]
        for rise, entry, cell, price, axis, edge in self._options_at(turn, here)[first:last]:
            if cost + estimate + rise > self._cost_limit:
                break
            # With following, a robot may take the cell of one that has yet to move.
            if cell in moved or ~cell in moved or (bans and (turn, cell) in bans):
                continue
            if not legal_room >> cell & 1 or (entry < 0 and step < self._may_park_from[turn]):
                continue
            clean, new_bans = clean_room >> cell & 1, kept_bans
            if axis >= 0:
                if (
                    ~cell in unmoved
                    or (not following and cell in unmoved)
                    or not legal_edges[axis] >> edge & 1
                ):
                    continue
                clean &= clean_edges[axis] >> edge
                if unmoved and (added := self._bans_from(turn, here, cell, axis, unmoved)):
                    new_bans = tuple(sorted({*kept_bans, *added}))
            yield (
                (*moved, entry, *unmoved),
                turn + 1 if unmoved else 0,
                new_bans,
                step if unmoved else next_step,
                cost + price,
                estimate + rise - price,
                conflicts + 1 - clean,
                parent,
                0,
            )

    def _bans_from(
        self, turn: int, source: int, target: int, axis: int, unmoved: tuple[int, ...]
    ) -> list[tuple[int, int]]:
        graph = self._context.graph
        if self._context.following:
            moves = [(target, source)]
        else:
            moves = [(neighbour, source) for neighbour in graph.sources(source)]
        if axis >= 2:
            moves += graph.crossing_moves(source, target)
        return [(turn + 1 + unmoved.index(origin), to) for origin, to in moves if origin in unmoved]

    def _options_at(self, turn: int, here: int) -> list[_Option]:
        """A robot's moves from a cell, the most promising first."""
        options = self._options[turn].get(here)
        if options is None:
            context, graph = self._context, self._context.graph
            if here < 0:
                options = [(0, here, ~here, 0, -1, 0)]
            else:
                distance = context.distances[self._robots[turn]]
                options = [(1, here, here, 1, -1, 0)]
                if here == self._goals[turn] and context.goal_waits_are_free:
                    options = [(0, here, here, 0, -1, 0)]
                elif here == self._goals[turn]:
                    options.append((0, ~here, here, 0, -1, 0))
                for offset, axis, to_bit in graph.moves[graph.exits[here]]:
                    cell = here + offset
                    if distance[cell] < context.far[self._robots[turn]]:
                        options.append(
                            (1 + distance[cell] - distance[here], cell, cell, 1, axis, here + to_bit)
                        )
                options.sort(key=lambda option: option[0])
            self._options[turn][here] = options
        return options

    def _rank(self, cost: int, conflicts: int) -> int:
        return conflicts * _FIELD + cost if self._variant.conflicts_first else cost * _FIELD + conflicts

    def _offer(self, node: _Node) -> None:
        # Intermediate states are duplicates only if they leave the same moves open, hence `bans`.
        if node[1] == 0 or self._variant.merge_intermediate:
            state, rank = node[:4], self._rank(node[4], node[6])
            if self._best.get(state, UNLIMITED**2) <= rank:
                return
            self._best[state] = rank
        self._push(node, None)

    def _push(self, node: _Node, next_option: _Option | None) -> None:
        """Queue a node; a partly expanded one goes in at the value of its best remaining child."""
        cost, estimate, conflicts = node[4:7]
        if next_option is not None:
            cost += next_option[3]
            estimate += next_option[0] - next_option[3]
        priority = self._rank(cost * _WEIGHT_SCALE + estimate * self._weight, conflicts) * _FIELD + estimate
        self._queued += 1
        if priority in self._buckets:
            self._buckets[priority].append(node)
        else:
            self._buckets[priority] = [node]
            heappush(self._priorities, priority)

    def _paths_to(self, node: _Node | None) -> list[Path]:
        states = []
        while node is not None:
            states.append([cell if cell >= 0 else ~cell for cell in node[0]])
            node = node[7]
        return [trimmed(list(path)) for path in zip(*reversed(states))]
