"""Whether a few robots can all keep to their MDDs without conflict."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from operator import attrgetter, or_
from typing import Any

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import CellSet, members
from coopath_core.search.single.mdd import Mdd

# A step of some of the robots: their new cells, the cells that it denies the rest, and the
# (axis, bit) of the edges that it closes.
_Step = tuple[tuple[int, ...], CellSet, tuple[tuple[int, int], ...]]
_Node = tuple[int, tuple[int, ...], CellSet, Any]  # step, the narrow ones' cells, the widest's, parent


def may_coexist(context: SearchContext, first: Mdd, *others: Mdd) -> bool:
    """False proves that the robots cannot all keep within their allowances. The budget may interrupt it."""
    if others not in first.compatible:
        first.compatible[others] = (
            _search(context, sorted((first, *others), key=attrgetter("volume"))) is not None
        )
    return first.compatible[others]


def passing_stretch(context: SearchContext, narrow: Mdd, wide: Mdd) -> dict[int, int] | None:
    """Cells by step for one robot, keeping to which it leaves the other a way. None if there are none."""
    stretch = _search(context, (narrow, wide))
    narrow.compatible[wide,] = wide.compatible[narrow,] = stretch is not None
    return None if stretch is None else {step: cells[0] for step, cells in stretch.items()}


def _close_steps(first: Mdd, second: Mdd) -> list[int]:
    """The steps from which two robots' moves might conflict. Only diagonals that cross share no cell."""
    last = max(len(first.cells), len(second.cells))
    ours, theirs = (mdd.cells + mdd.cells[-1:] * (last + 1 - len(mdd.cells)) for mdd in (first, second))
    moves = zip(map(or_, ours, ours[1:]), map(or_, theirs, theirs[1:]))
    return [step for step, (a, b) in enumerate(moves) if (a | a << 1 | a >> 1) & b]


def _search(context: SearchContext, mdds: Sequence[Mdd]) -> dict[int, tuple[int, ...]] | None:
    """Follow the narrow MDDs cell by cell, carrying the set of cells still open in the last and widest.

    The result is where the narrow ones are, by step, for as long as any of the robots are close.
    """
    graph = context.graph
    *narrow, widest = mdds
    context.budget.work += len(widest.cells) * graph.spread_work * len(narrow) // 4
    close = sorted(step for pair in combinations(mdds, 2) for step in _close_steps(*pair))
    if not close:
        return {}
    placings: list[tuple[int, ...]] = [()]
    for mdd in narrow:
        placings = [(*cells, cell) for cells in placings for cell in members(mdd.at(close[0]))]
        context.budget.spend(len(placings))
    pending: list[_Node] = [(close[0], cells, widest.at(close[0]), None) for cells in placings]
    tried: dict[tuple[int, tuple[int, ...]], CellSet] = {}
    while pending:
        step, cells, open_cells, _ = node = pending.pop()
        if step > close[-1]:
            return dict(_trail(node))
        step += 1
        edges, room = widest.edges_to(step), widest.at(step)
        options = []
        for targets, denied, closed in _joint_steps(context, narrow, cells, step):
            passable = list(edges)
            for axis, bit in closed:
                passable[axis] &= ~(1 << bit)
            sources = open_cells if context.following else open_cells & ~denied
            known = tried.get((step, targets), 0)
            if fresh := graph.spread(sources, tuple(passable)) & room & ~(denied | known):
                tried[step, targets] = known | fresh
                options.append((step, targets, fresh, node))
            context.budget.work += 2 + graph.spread_work
        pending += sorted(options, key=lambda option: option[2].bit_count())
        context.count_search(1, len(options))
        context.budget.spend(4 * len(narrow))
        context.budget.require_memory(len(tried) * (200 + graph.set_bytes))
    return None


def _trail(node: _Node | None) -> Iterator[tuple[int, tuple[int, ...]]]:
    while node is not None:
        yield node[:2]
        node = node[3]


def _joint_steps(
    context: SearchContext, mdds: Sequence[Mdd], cells: tuple[int, ...], step: int
) -> list[_Step]:
    steps: list[_Step] = [((), 0, ())]
    for mdd, cell in zip(mdds, cells):
        steps = [
            ((*targets, target), denied | needed, closed + closing)
            for target, needed, closing in _moves(context, mdd, cell, step)
            for targets, denied, closed in steps
            if not denied & needed and not (closing and closing[0] in closed)
        ]
    return steps


def _moves(
    context: SearchContext, mdd: Mdd, cell: int, step: int
) -> Iterator[tuple[int, CellSet, tuple[tuple[int, int], ...]]]:
    graph, room, edges = context.graph, mdd.at(step), mdd.edges_to(step)
    left_behind = 0 if context.following else 1 << cell
    if room >> cell & 1:
        yield cell, 1 << cell, ()
    for offset, axis, to_bit in graph.moves[graph.exits[cell]]:
        target = cell + offset
        if room >> target & 1 and edges[axis] >> cell + to_bit & 1:
            yield target, 1 << target | left_behind, tuple(graph.edges_closed_by(cell, target))
