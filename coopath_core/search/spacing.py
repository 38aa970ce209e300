"""Turns a plan in which robots follow one another closely into one in which they do not."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path

_MOVES_BETWEEN_CHECKS = 20_000


class Trains:
    """The moves of paths that have no conflict but following. A robot that enters a cell as another leaves
    it is in that one's *train*. A train without a head is a rotation, which no waiting can undo.
    """

    def __init__(self, context: SearchContext, paths: Sequence[Path]) -> None:
        self._context, self._goals = context, [path[-1] for path in paths]
        tracks = [context.graph.track(path) for path in paths] if context.graph.diagonal else None
        cells = np.concatenate(paths)
        lengths = np.array([len(path) for path in paths])
        robots = np.repeat(np.arange(len(paths)), lengths)
        steps = np.arange(len(cells)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        moves = np.flatnonzero((cells != np.roll(cells, 1)) & (steps > 0))
        # By robot, and for each robot in order of time.
        self._robots, self._steps = robots[moves], steps[moves]
        self._sources, self._targets = cells[moves - 1], cells[moves]
        self._midpoints = (
            np.zeros_like(moves) if tracks is None else np.concatenate(tracks)[2 * moves - self._robots - 1]
        )

        leaving, entering = (
            self._steps * context.graph.size + ends for ends in (self._sources, self._targets)
        )
        by_source = np.argsort(leaving)
        ahead = by_source.take(np.searchsorted(leaving[by_source], entering), mode="clip")
        follows = leaving[ahead] == entering
        self._rank = follows.astype(np.intp)  # how many are ahead in the train
        self._ahead = ahead.copy()
        lots = np.random.default_rng(context.rng.getrandbits(32)).permutation(len(moves))
        open_ended, lowest = np.flatnonzero(follows), lots.copy()
        for _ in range(len(paths).bit_length()):  # each round looks twice as far ahead
            onward = ahead[open_ended]
            self._rank[open_ended] += self._rank[onward]
            lowest[open_ended] = np.minimum(lowest[open_ended], lowest[onward])
            ahead[open_ended] = np.where(follows[onward], ahead[onward], onward)
            open_ended = open_ended[follows[ahead[open_ended]]]
        self._rotating = open_ended[lowest[open_ended] == lots[open_ended]]
        context.budget.work += 100 + len(cells) // 6

    def rotations(self) -> list[tuple[int, int, int]]:
        """For each rotation, one of its robots, the robot ahead of that one, and the step."""
        moves = self._rotating
        columns = (self._robots[moves], self._robots[self._ahead[moves]], self._steps[moves])
        return list(zip(*(column.tolist() for column in columns)))

    def spaced_out(self) -> list[Path]:
        """Keep the order in which robots use each cell, and make every move as early as that allows."""
        assert not self._rotating.size, "rotations cannot be spaced out"
        context = self._context
        order = np.argsort(self._steps * len(self._goals) + self._rank)
        arrivals = np.empty_like(order)
        moved_at, vacated_at = [0] * len(self._goals), [0] * context.graph.size
        crossed_at: dict[int, int] = {}
        for first in range(0, len(order), _MOVES_BETWEEN_CHECKS):
            context.budget.check_clock()
            some = order[first : first + _MOVES_BETWEEN_CHECKS]
            columns = (self._robots, self._sources, self._targets, self._midpoints)
            times = []
            for robot, source, target, midpoint in zip(*(column[some].tolist() for column in columns)):
                ready, vacant = moved_at[robot], vacated_at[target]
                arrival = (ready if ready > vacant else vacant) + 1
                if midpoint:  # two diagonals may cross there
                    arrival = crossed_at[midpoint] = max(arrival, crossed_at.get(midpoint, 0) + 1)
                moved_at[robot] = vacated_at[source] = arrival
                times.append(arrival)
            arrivals[some] = times
        context.budget.work += len(order) // 3
        previous = np.where(np.diff(self._robots, prepend=-1), 0, np.roll(arrivals, 1))
        cells = np.repeat(self._sources, arrivals - previous)
        ends = np.cumsum(moved_at).tolist()
        return [
            [*cells[end - steps : end].tolist(), goal]
            for end, steps, goal in zip(ends, moved_at, self._goals)
        ]
