"""What all the searches of one solve share."""

from __future__ import annotations

import random
from itertools import pairwise
from typing import Protocol

from coopath_core.problem import Instance
from coopath_core.search.budget import Budget
from coopath_core.search.distances.cache import TABLES, graph_for
from coopath_core.search.distances.full import far
from coopath_core.search.distances.resumable import ResumableDistances
from coopath_core.search.graph import Path

UNLIMITED = 1 << 30  # as a cost or a number of steps

# How many entries of a full table cost as much as one cell of a resumable search.
_RESUMABLE_SLOWDOWN = 200
_TRIP_MARGIN = 12


class Distances(Protocol):
    def __getitem__(self, cell: int, /) -> int: ...


class SearchContext:
    """An instance in cell indices, with its distances, budget, rng and counters. Robots are indices."""

    def __init__(self, instance: Instance, budget: Budget, seed: int) -> None:
        rules = instance.rules
        self.graph = graph_for(instance.grid, int(rules.connectivity), bool(rules.corner_cutting))
        self.following = rules.following
        self.goal_waits_are_free = rules.objective == "sum_of_loss"
        self.starts = [self.graph.index(cell) for cell in instance.starts]
        self.goals = [self.graph.index(cell) for cell in instance.goals]
        self.robots = range(len(self.starts))
        self.budget = budget
        self.rng = random.Random(seed)
        self.distances: list[Distances] = []
        self.far: list[
            int
        ] = []  # a robot is this far from its goal where one-way edges let it never get there
        self.trips: list[int] = []  # each robot's cost if it were alone
        self.nodes_expanded = 0
        self.nodes_generated = 0
        self.largest_group = tuple(self.robots[:1])

    def cut_off(self) -> list[int]:
        """The robots that could not reach their goals even alone. One-way edges count once distances do."""
        if self.trips:
            return [robot for robot in self.robots if self.trips[robot] >= self.far[robot]]
        component = self.graph.component
        return [
            robot for robot in self.robots if component[self.starts[robot]] != component[self.goals[robot]]
        ]

    def measure_distances(self, *, resumable: bool) -> None:
        """Use full tables, unless they would not fit or the trips see little of the map."""
        graph, budget = self.graph, self.budget
        entries = graph.size * len(self.robots)
        table_bytes = entries * (2 if graph.size < 0xFFFF else 4)
        trip_area = sum((across + _TRIP_MARGIN) * (along + _TRIP_MARGIN) for across, along in self._spans())
        if resumable or table_bytes > 0.75 * budget.memory_left or trip_area * _RESUMABLE_SLOWDOWN < entries:
            self.distances = [
                ResumableDistances(graph, *ends, budget) for ends in zip(self.starts, self.goals)
            ]
        else:
            budget.hold_memory(table_bytes)
            self.distances = list(TABLES.tables(graph, self.goals, budget))
        self.far = [far(graph, table) for table in self.distances]
        self.trips = [table[start] for table, start in zip(self.distances, self.starts)]

    def straight_line_bound(self) -> int:
        """A lower bound that needs no search."""
        graph = self.graph
        return sum(
            min(graph.straight_line(start, goal), 1 + graph.steps_to_a_link(start))
            for start, goal in zip(self.starts, self.goals)
        )

    def options(self, robot: int, cell: int) -> list[int]:
        """`cell` and those of its neighbours from which the robot can still reach its goal."""
        cells = [cell, *self.graph.neighbours(cell)]
        if self.graph.is_directed:
            return [cell for cell in cells if self.distances[robot][cell] < self.far[robot]]
        return cells

    def cost(self, path: Path) -> int:
        steps = len(path) - 1
        goal = path[-1]
        if self.goal_waits_are_free and path.index(goal) < steps:
            steps -= sum(before == after == goal for before, after in pairwise(path))
        return steps

    def count_search(self, expanded: int, generated: int) -> None:
        self.nodes_expanded += expanded
        self.nodes_generated += generated

    def _spans(self) -> list[tuple[int, int]]:
        ends = zip(self.graph.coordinates(self.starts), self.graph.coordinates(self.goals))
        return [(abs(x0 - x1), abs(y0 - y1)) for (x0, y0), (x1, y1) in ends]


def trimmed(path: Path) -> Path:
    """`path` without the waits after its last arrival."""
    while len(path) > 1 and path[-2] == path[-1]:
        path.pop()
    return path
