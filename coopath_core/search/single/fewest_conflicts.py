"""Bit-parallel search for the path that meets the fewest other robots.

Stack k holds, for each step, the cells that can be reached with at most k conflicts. It takes clean
moves from itself and any legal move from stack k - 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice, repeat
from operator import and_

from coopath_core.search.context import UNLIMITED, SearchContext, trimmed
from coopath_core.search.graph import CellSet, Edges, Path
from coopath_core.search.tables.reservations import Reservations


def ways_back(
    cell: int, level: int, legal_edges: Edges, clean_room: CellSet, clean_edges: Edges
) -> list[tuple[int, Edges]]:
    """The stacks from which `cell` of stack `level` may have been reached, and by which edges."""
    ways = [(level, clean_edges)] if clean_room >> cell & 1 else []
    if level:
        ways.append((level - 1, legal_edges))
    return ways


def predecessors(context: SearchContext, cell: int, layer: CellSet, edges: Edges) -> Iterator[int]:
    """The members of `layer` that lead to `cell`: the cell itself first, then its neighbours at random."""
    if layer >> cell & 1:
        yield cell
    graph = context.graph
    for offset, axis, to_bit in graph.random_orders[context.rng.getrandbits(8)][graph.entries[cell]]:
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
    """The path that breaks `avoid` in the fewest steps and `illegal` never; of those, an early one."""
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
        ways = ways_back(cell, level, legal_edges[now], clean_room[now], clean_edges[now])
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
