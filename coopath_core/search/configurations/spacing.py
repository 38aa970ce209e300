"""Turns a plan in which robots follow one another closely into one in which they do not."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path


def without_following(context: SearchContext, states: Sequence[tuple[int, ...]]) -> list[Path]:
    """Keep the order in which robots use each cell, and make every move as early as that allows.

    `states` holds the robots' cells at each step and has no rotations.
    """
    graph = context.graph
    paths = [[cell] for cell in states[0]]
    vacated_at: dict[int, int] = {}
    crossed_at: dict[int, int] = {}  # by the lowest corner of the square that a diagonal crosses
    for before, after in pairwise(states):
        context.budget.check_clock()
        context.budget.work += len(before)
        leaving = {cell: robot for robot, cell in enumerate(before) if after[robot] != cell}
        while leaving:
            # The head of each train moves first.
            train = [leaving.popitem()[1]]
            while after[train[-1]] in leaving:
                train.append(leaving.pop(after[train[-1]]))
            for robot in reversed(train):
                path, source, target = paths[robot], before[robot], after[robot]
                arrival = max(len(path), vacated_at.get(target, 0) + 1)
                if graph.diagonal and (crossing := graph.crossing_moves(source, target)):
                    square = min(source, target, *crossing[0])
                    arrival = crossed_at[square] = max(arrival, crossed_at.get(square, 0) + 1)
                path += [source] * (arrival - len(path))
                path.append(target)
                vacated_at[source] = arrival
    return paths
