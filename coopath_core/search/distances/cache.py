"""Graphs and distance tables kept between requests, within a fixed size."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Sequence
from functools import lru_cache

from coopath_core.problem import Grid
from coopath_core.search.budget import Budget
from coopath_core.search.distances.full import distance_tables
from coopath_core.search.graph import Graph
from coopath_core.search.irregular import IrregularGraph

CACHE_BYTES = 256 * 2**20
_GRAPHS_KEPT = 4
_BYTES_PER_VIEW = 500


@lru_cache(maxsize=_GRAPHS_KEPT)
def graph_for(grid: Grid, connectivity: int, corner_cutting: bool) -> Graph:
    kind = IrregularGraph if grid.links or grid.one_way else Graph
    return kind(grid, connectivity, corner_cutting)


class TableCache:
    """Tables that were computed together share one array, so they are dropped together too."""

    def __init__(self, capacity: int) -> None:
        self.size = 0
        self._capacity = capacity
        self._lock = threading.Lock()
        self._tables: dict[tuple[Graph, int], tuple[memoryview, int]] = {}
        self._batches: OrderedDict[int, tuple[Graph, list[int], int]] = OrderedDict()
        self._batches_made = 0

    def tables(self, graph: Graph, goals: Sequence[int], budget: Budget) -> list[memoryview]:
        found = {}
        with self._lock:
            for goal in goals:
                if (graph, goal) in self._tables:
                    found[goal], batch = self._tables[graph, goal]
                    self._batches.move_to_end(batch)
        missing = [goal for goal in goals if goal not in found]
        if missing:
            array = distance_tables(graph, missing, budget)
            fresh = {goal: table.data for goal, table in zip(missing, array)}
            # A batch also keeps its graph alive.
            self._store(graph, fresh, array.nbytes + _BYTES_PER_VIEW * len(missing) + 16 * graph.size)
            found.update(fresh)
        return [found[goal] for goal in goals]

    def clear(self) -> None:
        with self._lock:
            self._tables.clear()
            self._batches.clear()
            self.size = 0

    def _store(self, graph: Graph, tables: dict[int, memoryview], size: int) -> None:
        if size > self._capacity:
            return
        with self._lock:
            self._batches_made += 1
            # Another thread may have stored some of these goals meanwhile.
            goals = [goal for goal in tables if (graph, goal) not in self._tables]
            self._tables.update({(graph, goal): (tables[goal], self._batches_made) for goal in goals})
            self._batches[self._batches_made] = (graph, goals, size)
            self.size += size
            while self.size > self._capacity:
                _, (old_graph, old_goals, old_size) = self._batches.popitem(last=False)
                self.size -= old_size
                for goal in old_goals:
                    del self._tables[old_graph, goal]


TABLES = TableCache(CACHE_BYTES)


def clear_caches() -> None:
    """Forget the distance tables kept from earlier requests, and free their memory."""
    TABLES.clear()
    graph_for.cache_clear()
