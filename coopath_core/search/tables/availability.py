"""What other robots leave to one, in the form that the exact searches read."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import CellSet, Edges, Path
from coopath_core.search.tables.reservations import Reservations


class Availability:
    """Where a robot may be at each step, and which edges lead there. The last step repeats for ever.

    At a step that closes no edge, `edges` may hold the graph's own tuple, which searches tell at a glance.
    """

    def __init__(self, room: list[CellSet], edges: list[Edges]) -> None:
        self.room = room
        self.edges = edges

    @staticmethod
    def left_by(reservations: Reservations) -> Availability:
        steps = reservations.horizon + 1
        return Availability(
            list(islice(reservations.standing_room(), steps)), list(islice(reservations.open_edges(), steps))
        )

    @staticmethod
    def avoiding(context: SearchContext, paths: Iterable[Path] = ()) -> Availability:
        """For a few paths, which may conflict with one another."""
        graph, following = context.graph, context.following
        clear = Availability([graph.cells] * 2, [graph.edges] * 2)
        for path in paths:
            context.budget.check_clock()
            context.budget.require_memory(len(path) * 2 * graph.set_bytes)
            clear = clear.until(len(path))
            room, edges, here = clear.room, clear.edges, path[0]
            for step, cell in enumerate(path):
                room[step] &= ~(1 << cell)
                if cell == here:
                    continue
                if not following:
                    room[step - 1] &= ~(1 << cell)
                    room[step] &= ~(1 << here)
                if following or graph.diagonal:
                    passable = list(edges[step])
                    for axis, bit in graph.edges_closed_by(here, cell):
                        passable[axis] &= ~(1 << bit)
                    edges[step] = tuple(passable)
                here = cell
            parked = ~(1 << here)
            room[len(path) :] = [cells & parked for cells in room[len(path) :]]
            context.budget.work += len(path) * (1 + graph.spread_work // 4)
        return clear

    @property
    def horizon(self) -> int:
        """From this step on, nothing changes."""
        return len(self.room) - 1

    def until(self, step: int) -> Availability:
        """A copy whose lists reach `step` at least."""
        missing = step - self.horizon
        return Availability(self.room + self.room[-1:] * missing, self.edges + self.edges[-1:] * missing)

    def free_for_good_from(self, cell: int, earliest: int = 0) -> int:
        """The first step, from `earliest` on, at which a robot could park on `cell`."""
        room, bit = self.room, 1 << cell
        for step in range(len(room) - 1, earliest - 1, -1):
            if not room[step] & bit:
                return step + 1
        return earliest
