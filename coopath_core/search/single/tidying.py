"""Makes a finished plan drive well where that costs nothing: robots wait instead of wandering, and
go straight instead of climbing staircases.

One robot at a time gets the path with the fewest moves, and then the fewest turns, that arrives no
later than its present one. The search is branch and bound over routes alone: a node carries all the
steps at which its route can be at its cell, as the bits of an integer, so waiting adds no nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import groupby, pairwise
from typing import Any

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.tables.timelines import Timelines

_SPARE_MOVE = 1 << 16  # in turns, so that moves count first
# The search goes back this many steps to save a turn, or a move.
_PATIENCE_FOR_A_TURN, _PATIENCE_FOR_A_MOVE = 12, 24
# The effort grows with each pass, so that all robots get the easy gains first.
_FIRST_NODES_PER_STEP, _MOST_NODES_PER_STEP = 2, 18
_WORK_PER_NODE = 4

# (cell, offset of the last move, untidiness, steps of arrival here, steps of being here, parent)
_Node = tuple[int, int, int, int, int, Any]


def tidy(context: SearchContext, paths: list[Path], earlier_paths: Sequence[Path | None]) -> None:
    """Improves `paths` in place, the worst first. They are a valid plan whenever the budget interrupts.

    A robot that is still on its earlier path is not sent another way merely to save turns.
    """
    timelines = Timelines(context)
    untidiness = {}
    for robot, path in enumerate(paths):
        context.budget.spend(len(path) // 4)
        timelines.toggle(path, adding=True)
        untidiness[robot] = _untidiness(context, robot, path)
        if earlier_paths and path == earlier_paths[robot] and untidiness[robot] < _SPARE_MOVE:
            del untidiness[robot]
    nodes_per_step = _FIRST_NODES_PER_STEP
    while True:
        changed = False
        for robot in sorted(untidiness, key=untidiness.__getitem__, reverse=True):
            old = paths[robot]
            if untidiness[robot] <= _fewest_turns(context, old):
                continue
            timelines.toggle(old, adding=False)
            tidier = _tidier_path(
                timelines, robot, len(old) - 1, untidiness[robot], nodes_per_step * (len(old) + 5)
            )
            # Under sum of loss, a path that arrives as soon may yet have fewer free waits.
            if tidier is not None and context.cost(tidier) <= context.cost(old):
                paths[robot], untidiness[robot] = tidier, _untidiness(context, robot, tidier)
                changed = True
            timelines.toggle(paths[robot], adding=True)
        # One robot's new path may clear the way for another.
        if nodes_per_step == _MOST_NODES_PER_STEP and (not changed or len(paths) == 1):
            return
        nodes_per_step = min(3 * nodes_per_step, _MOST_NODES_PER_STEP)


def _untidiness(context: SearchContext, robot: int, path: Path) -> int:
    cells = [cell for cell, _ in groupby(path)]
    offsets = [target - source for source, target in pairwise(cells)]
    turns = sum(before != after for before, after in pairwise(offsets))
    if context.graph.diagonal:
        turns += sum(_veers(context.graph.stride, *move, path[-1]) for move in pairwise(cells))
    return (len(offsets) - context.trips[robot]) * _SPARE_MOVE + turns


def _veers(stride: int, source: int, target: int, goal: int) -> bool:
    """A diagonal that gains on one axis only is longer than it need be, which counts as a turn."""
    (y, x), (next_y, next_x), (goal_y, goal_x) = (
        divmod(source, stride),
        divmod(target, stride),
        divmod(goal, stride),
    )
    return (
        x != next_x and y != next_y and ((next_x - x) * (goal_x - x) <= 0 or (next_y - y) * (goal_y - y) <= 0)
    )


def _fewest_turns(context: SearchContext, path: Path) -> int:
    (y, x), (goal_y, goal_x) = divmod(path[0], context.graph.stride), divmod(path[-1], context.graph.stride)
    across, along = abs(goal_x - x), abs(goal_y - y)
    return 0 if not across or not along or (context.graph.diagonal and across == along) else 1


def _tidier_path(timelines: Timelines, robot: int, arrival: int, to_beat: int, nodes: int) -> Path | None:
    """The tidiest path found in so many `nodes` that arrives by step `arrival` and beats `to_beat`."""
    context, taken = timelines.context, timelines.taken
    graph, distance, goal = context.graph, context.distances[robot], context.goals[robot]
    moves, exits, diagonal = graph.moves, graph.exits, graph.diagonal
    edges_matter = context.following or diagonal
    in_time, ready = (2 << arrival) - 1, taken[goal].bit_length()
    seen: dict[tuple[int, int], list[tuple[int, int]]] = {}  # by cell and offset: (untidiness, steps)
    best = None
    # An entry is a move yet to be tried: priority, tie, its cell, offset and untidiness, and the parent.
    queue: list[tuple[int, int, int, int, int, Any]] = [(0, 0, context.starts[robot], 0, 0, None)]
    queued = 0
    while queue and nodes:
        _, _, cell, heading, untidiness, parent = heappop(queue)
        if untidiness >= to_beat:
            continue
        nodes -= 1
        if not nodes & 63:
            context.budget.spend(64 * _WORK_PER_NODE)
        remaining = distance[cell]
        free = in_time >> remaining & ~taken[cell]
        entries = free & (parent[4] << 1 if parent else 1)
        if edges_matter and parent:
            entries ^= timelines.edge_users(parent[0], cell, entries)
        # The carry runs from each entry to the end of its safe interval.
        steps = (free + entries ^ free) & free | entries
        earlier = seen.setdefault((cell, heading), [])
        for as_tidy, known in earlier:
            if as_tidy <= untidiness:
                steps &= ~known
        if not steps:
            continue
        earlier.append((untidiness, steps))
        node = (cell, heading, untidiness, entries, steps, parent)
        if cell == goal and steps >> ready:
            best, to_beat = node, untidiness
            continue
        for offset, _, _ in moves[exits[cell]]:
            onward = distance[cell + offset]
            worse = untidiness + (onward + 1 - remaining) * _SPARE_MOVE + (offset != heading != 0)
            if diagonal:
                worse += _veers(graph.stride, cell, cell + offset, goal)
            if worse < to_beat and onward <= arrival:
                spare_moves, turns = divmod(worse, _SPARE_MOVE)
                priority = spare_moves * _PATIENCE_FOR_A_MOVE + turns * _PATIENCE_FOR_A_TURN + onward
                queued += 1
                heappush(queue, (priority, queued, cell + offset, offset, worse, node))
    context.budget.spend(32 * _WORK_PER_NODE)
    return best and _path_to(best, taken)


def _path_to(last: _Node, taken: list[int]) -> Path:
    """Each move is made as early as its safe interval allows."""
    path: Path = []
    node: _Node | None = last
    step = last[4].bit_length() - 1
    while node is not None:
        cell, _, _, entries, _, node = node
        interval_start = (taken[cell] & (1 << step) - 1).bit_length()
        entries >>= interval_start
        entered = interval_start + (entries & -entries).bit_length() - 1
        path += [cell] * (step - entered + 1 if path else 1)
        step = entered - 1
    return path[::-1]
