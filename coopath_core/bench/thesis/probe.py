"""How much of the floor RRA* explores (thesis 2.3), which a `Plan` does not tell."""

from __future__ import annotations

from collections.abc import Sized
from statistics import fmean

from coopath_core import SearchOptions
from coopath_core.bench.measure import Problem, Variant, patience
from coopath_core.bench.runs import Outcome
from coopath_core.search.budget import Budget, Stopped
from coopath_core.search.context import SearchContext
from coopath_core.solvers.incumbent import Incumbent
from coopath_core.solvers.thesis import optimal


def measure_exploration(problem: Problem, variant: Variant, limit: float, seed: int) -> Outcome:
    """Solve again a problem known to take under `limit`, and see what each robot's RRA* has closed."""
    budget = Budget(seconds=patience(limit))
    context = SearchContext(problem.instance(), budget, seed)
    try:
        context.measure_distances(resumable=True)
        optimal(context, Incumbent(context, None), variant.options or SearchOptions())
    except Stopped:
        return Outcome("timeout", budget.elapsed(), sum(context.trips))
    closed = fmean(len(table) for table in context.distances if isinstance(table, Sized))
    explored = round(closed / sum(map(sum, problem.free)), 6)
    return Outcome("probed", round(budget.elapsed(), 6), sum(context.trips), floor_explored=explored)
