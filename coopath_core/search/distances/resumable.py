"""Reverse Resumable A* (thesis 2.3): distances to a goal, found only when asked for."""

from __future__ import annotations

from heapq import heappop, heappush

from coopath_core.search.budget import Budget
from coopath_core.search.graph import Graph

_CELLS_BETWEEN_CHECKS = 256
_BYTES_PER_CELL = 200


class ResumableDistances(dict[int, int]):
    """The closed list of an A* from the goal towards the start. A missing cell resumes the search.

    A cell from which no route leads to the goal gets the graph's size, after a search of all the others.
    """

    def __init__(self, graph: Graph, start: int, goal: int, budget: Budget) -> None:
        self._graph = graph
        self._budget = budget
        self._start_y, self._start_x = divmod(start, graph.stride)
        self._steps_to_a_link = graph.steps_to_a_link(start)
        self._open = [(0, 0, goal)]

    def __missing__(self, wanted: int) -> int:
        graph, open_list, most = self._graph, self._open, self._steps_to_a_link
        while wanted not in self:
            if not open_list:
                return graph.size
            _, negated_distance, cell = heappop(open_list)
            if cell in self:
                continue
            distance = self[cell] = -negated_distance
            for neighbour in graph.sources(cell):
                if neighbour not in self:
                    y, x = divmod(neighbour, graph.stride)
                    across, along = abs(x - self._start_x), abs(y - self._start_y)
                    estimate = max(across, along) if graph.diagonal else across + along
                    if estimate > most:
                        estimate = most
                    heappush(open_list, (distance + 1 + estimate, -distance - 1, neighbour))
            if len(self) % _CELLS_BETWEEN_CHECKS == 0:
                self._budget.hold_memory(_CELLS_BETWEEN_CHECKS * _BYTES_PER_CELL)
                # Counted but not enforced here: searches rely on a look-up not ending their allowance.
                self._budget.work += 3 * _CELLS_BETWEEN_CHECKS
                self._budget.check_clock()
        return self[wanted]
