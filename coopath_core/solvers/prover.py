"""The anytime solver's share of proof: the groups of AA and LB, grown a turn at a time."""

from __future__ import annotations

from collections.abc import Sequence

from coopath_core.search.budget import OutOfMemory
from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import Path
from coopath_core.solvers.incumbent import Incumbent
from coopath_core.solvers.independence import IndependenceDetection, Oversize
from coopath_core.solvers.options import SearchOptions

_FIRST_TURN_WORK = 10_000


class Prover:
    """Raises the lower bound with ever larger optimal groups. Left to finish, it offers an optimal plan."""

    def __init__(self, context: SearchContext, incumbent: Incumbent, options: SearchOptions) -> None:
        self._context, self._incumbent, self._options = context, incumbent, options
        self._detection: IndependenceDetection | None = None
        self._max_size = 2
        self._out_of_memory = False
        self.turn_work = _FIRST_TURN_WORK

    def take_turn(self, paths: Sequence[Path]) -> None:
        """`paths` is the plan in hand, if any: its undelayed paths are optimal and do not conflict."""
        if self._out_of_memory:
            return
        context = self._context
        shortest = [
            (robot, path) for robot, path in enumerate(paths) if len(path) - 1 == context.trips[robot]
        ]
        work = self.turn_work
        # The search that a turn interrupts starts over in the next, so turns must grow.
        self.turn_work *= 2
        try:
            with context.budget.allowance(work):
                if self._detection is None:
                    self._detection = IndependenceDetection(context, self._options, self._incumbent)
                self._detection.plan_each_group(UNLIMITED, shortest)
                while self._detection.has_conflicts:
                    self._detection.resolve_conflicts(self._max_size, Oversize.IGNORE)
                    self._max_size += 1
                self._incumbent.offer(self._detection.paths(context.robots))
        except OutOfMemory:
            self._detection, self._out_of_memory = None, True
