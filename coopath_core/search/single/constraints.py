"""What one branch of a search allows a robot, and the MDDs that keep to it."""

from __future__ import annotations

from coopath_core.search.context import SearchContext
from coopath_core.search.single.mdd import Mdd, SteppingAsideMdd
from coopath_core.search.tables.availability import Availability


class Constraints(Availability):
    """They serve one robot only."""

    def __init__(self, legal: Availability) -> None:
        super().__init__(legal.room, legal.edges)
        self._mdds: dict[int, Mdd | None] = {}  # by allowance

    def without_cell(self, cell: int, step: int, *, for_good: bool = False) -> Constraints:
        constraints = Constraints(self.until(step + 1))
        for banned in range(step, len(constraints.room) if for_good else step + 1):
            constraints.room[banned] &= ~(1 << cell)
        return constraints

    def only_cells(self, cell_by_step: dict[int, int]) -> Constraints:
        constraints = Constraints(self.until(max(cell_by_step, default=0) + 1))
        for step, cell in cell_by_step.items():
            constraints.room[step] &= 1 << cell
        return constraints

    def without_edge(self, axis: int, bit: int, step: int) -> Constraints:
        constraints = Constraints(self.until(step + 1))
        edges = list(constraints.edges[step])
        edges[axis] &= ~(1 << bit)
        constraints.edges[step] = tuple(edges)
        return constraints

    def mdd(self, context: SearchContext, robot: int, allowance: int) -> Mdd | None:
        """None if the robot has no path that cheap."""
        if allowance not in self._mdds:
            # Leaving the goal and coming back costs two steps.
            may_step_aside = context.goal_waits_are_free and allowance >= context.trips[robot] + 2
            mdd = (SteppingAsideMdd if may_step_aside else Mdd)(context, robot, allowance, self)
            self._mdds[allowance] = mdd if mdd.cells[0] else None
        return self._mdds[allowance]
