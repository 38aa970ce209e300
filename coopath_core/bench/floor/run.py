"""The runs and tables of `coopath bench floor`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from coopath_core.bench.floor.measures import FloorJudge, Measures
from coopath_core.bench.report import figure, table
from coopath_core.floor import OccupancyMap, RobotTask
from coopath_core.pipeline import FleetPlanner, PlannerSettings, find_flaw
from coopath_core.problem import InvalidInput

_MOST_OVERSTATED = 1.02


@dataclass
class Row:
    """The requests with one map and fleet size."""

    map_name: str
    robots: int
    measures: list[Measures] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


class FloorBenchmark:
    """Plans on one map, with the lattice prepared, and measures the plans."""

    def __init__(
        self, name: str, occupancy_map: OccupancyMap, settings: PlannerSettings, work_limit: int | None = None
    ) -> None:
        self._name, self._map, self._settings, self._work_limit = name, occupancy_map, settings, work_limit
        self._judge, self._planner = FloorJudge(occupancy_map, settings), FleetPlanner()
        self._planner.prepare(occupancy_map, settings)

    def fleets(self, robots: int, seeds: Sequence[int]) -> Row:
        """A request with random tasks for each seed."""
        row = Row(self._name, robots)
        for seed in seeds:
            tasks = self._planner.random_tasks(self._map, robots, self._settings, seed=seed)
            self._request(row, tasks, seed, f"{robots} robots, seed {seed}")
        return row

    def lone_trips(self, count: int, seeds: Sequence[int], spare: float) -> Row:
        """For each seed, `count` requests for one robot that has a way with `spare` metres to spare."""
        row = Row(self._name, 1)
        for seed in seeds:
            for trip in self._judge.lone_trips(count, spare, seed):
                ends = (f"({end.x:.3f}, {end.y:.3f})" for end in (trip.start, trip.goal) if end)
                self._request(row, [trip], seed, " to ".join(ends))
        return row

    def _request(self, row: Row, tasks: list[RobotTask], seed: int, label: str) -> None:
        settings, label = replace(self._settings, seed=seed), f"{self._name}, {label}"
        try:
            plan = self._planner.plan(self._map, tasks, settings, work_limit=self._work_limit)
        except InvalidInput as error:
            row.refusals.append(f"{label}: {error}")
            return
        row.seconds.append(plan.planning_time)
        if not plan.has_paths:
            row.refusals.append(f"{label}: {plan.reason}")
            return
        measures = self._judge.measure(plan)
        row.measures.append(measures)
        if flaw := find_flaw(self._map, tasks, settings, plan.poses, plan.step_duration):
            row.faults.append(f"{label}: {flaw}")
        if (worst := measures.stated_over_least.max(initial=0)) > _MOST_OVERSTATED:
            row.faults.append(f"{label}: a least_distance is {worst:.3f} times the truth")


def summary(fleets: Sequence[Row], lone_trips: Sequence[Row]) -> str:
    """Markdown."""
    shared = ["Planned", "Length", "Planned time", "Drive time", "Grazing", "Stated least", "Slowest, s"]
    rows = [*fleets, *lone_trips]
    sections = [
        table(
            "Fleets",
            ["Map", "Robots", *shared],
            ([row.map_name, row.robots, *_cells(row)] for row in fleets),
            "Means over the seeds. Stated least is the range of the plans' least_distance over the truth.",
        ),
        table(
            "Lone trips",
            ["Map", "Median length", "Worst length", *shared],
            ([row.map_name, *_length_spread(row), *_cells(row)] for row in lone_trips),
        ),
        "\n".join(f"- Refused: {refusal}" for row in rows for refusal in row.refusals),
        "\n".join(f"- Fault: {fault}" for row in rows for fault in row.faults),
    ]
    return "\n\n".join(filter(None, sections))


def _length_spread(row: Row) -> list[str]:
    lengths = [each.length for each in row.measures]
    return [figure(lengths, ".3f", median), figure(lengths, ".3f", max)]


def _cells(row: Row) -> list[str]:
    measures = row.measures
    stated = np.concatenate([np.zeros(0), *(each.stated_over_least for each in measures)])
    return [
        f"{len(measures)} of {len(measures) + len(row.refusals)}",
        figure((each.length for each in measures), ".3f"),
        figure((each.planned_time for each in measures), ".3f"),
        figure((each.drive_time for each in measures), ".3f"),
        figure((each.grazing for each in measures), ".1%"),
        f"{stated.min():.3f} to {stated.max():.3f}" if len(stated) else "-",
        figure(row.seconds, ".2f", max),
    ]
