"""What a problem and a plan are, and the validator that judges one against the other."""

from coopath_core.problem.errors import ErrorCode, Fault, InvalidInput
from coopath_core.problem.grid import Cell, Grid
from coopath_core.problem.instance import Instance
from coopath_core.problem.plan import Plan, Status
from coopath_core.problem.rules import Rules
from coopath_core.problem.validator import find_violation, plan_cost

__all__ = [
    "Cell",
    "ErrorCode",
    "Fault",
    "Grid",
    "Instance",
    "InvalidInput",
    "Plan",
    "Rules",
    "Status",
    "find_violation",
    "plan_cost",
]
