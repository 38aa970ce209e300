"""Cooperative pathfinding on grids, in pure Python and NumPy."""

from coopath_core.problem import (
    ErrorCode,
    Fault,
    Grid,
    Instance,
    InvalidInput,
    Plan,
    Rules,
    Status,
)
from coopath_core.search.distances.cache import clear_caches
from coopath_core.solvers import SOLVERS, SearchOptions, lower_bound, solve
from coopath_core.verify.paths import find_violation, plan_cost

__all__ = [
    "SOLVERS",
    "ErrorCode",
    "Fault",
    "Grid",
    "Instance",
    "InvalidInput",
    "Plan",
    "Rules",
    "SearchOptions",
    "Status",
    "clear_caches",
    "find_violation",
    "lower_bound",
    "plan_cost",
    "solve",
]
