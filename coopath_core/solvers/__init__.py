"""The solvers, and `solve`, which chooses one by name."""

from coopath_core.solvers.api import SOLVERS, lower_bound, solve
from coopath_core.solvers.options import SearchOptions

__all__ = ["SOLVERS", "SearchOptions", "lower_bound", "solve"]
