"""Two things that the thesis measures inside a solve, and that a `Plan` does not tell."""

from __future__ import annotations

import time
from collections.abc import Sized
from statistics import fmean

from coopath_core import SearchOptions
from coopath_core.search.budget import Budget, Stopped
from coopath_core.search.fleet import Fleet
from coopath_core.solvers.progress import Progress
from coopath_core.solvers.thesis import maximum_group_size

from .measure import Problem, Variant, patience
from .runs import Outcome

_MEMORY_BYTES = 2**31


def largest_subproblem(problem: Problem, limit: float, seed: int) -> Problem | None:
    """The largest group that `optimal` ends with, as a problem of its own."""
    solved = _solve(problem, SearchOptions(), limit, seed)
    return None if solved is None else problem.only(max(solved[1], key=len))


def measure_exploration(problem: Problem, variant: Variant, limit: float, seed: int) -> Outcome:
    """The mean share of the free cells that a robot's RRA* has closed by the end."""
    started = time.perf_counter()
    solved = _solve(problem, variant.options or SearchOptions(heuristic="rra"), limit, seed)
    seconds = round(time.perf_counter() - started, 6)
    if solved is None:
        return Outcome("timeout", seconds, 0)
    fleet, _ = solved
    closed = fmean(len(table) for table in fleet.distances if isinstance(table, Sized))
    explored = round(closed / sum(map(sum, problem.free)), 6)
    return Outcome("probed", seconds, sum(fleet.trips), floor_explored=explored)


def _solve(
    problem: Problem, options: SearchOptions, limit: float, seed: int
) -> tuple[Fleet, list[list[int]]] | None:
    """Solve again a problem that is known to take less than `limit`; None if that fails after all."""
    budget = Budget(seconds=patience(limit), memory_bytes=_MEMORY_BYTES)
    fleet = Fleet(problem.instance(), budget, seed)
    try:
        fleet.measure_distances(resumable=options.heuristic == "rra")
        detection = maximum_group_size(fleet, Progress(fleet, None), options, len(problem.starts))
    except Stopped:
        return None
    return fleet, [group.robots for group in detection.groups]
