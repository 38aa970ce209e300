"""What a problem and a plan are."""

from coopath_core.problem.errors import ErrorCode, Fault, InvalidInput
from coopath_core.problem.grid import Cell, Grid
from coopath_core.problem.instance import Instance
from coopath_core.problem.plan import Plan, Status
from coopath_core.problem.rules import Rules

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
]
