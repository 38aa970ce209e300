"""A solver's answer."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from coopath_core.problem.errors import Fault
from coopath_core.problem.grid import Cell


class Status(str, Enum):
    OPTIMAL = "optimal"  # a plan, proven to be the cheapest
    SOLVED = "solved"  # a plan
    UNSOLVABLE = "unsolvable"  # proven to have no plan
    TIMEOUT = "timeout"  # the deadline or work limit came before any plan
    GAVE_UP = "gave_up"  # the memory cap was reached, or an incomplete solver failed
    CANCELLED = "cancelled"  # with the best plan so far, if there was one

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`paths[robot][step]` is an (x, y) cell; all paths have one length. Times are in seconds.

    Without a plan, `paths` is empty, `cost` and `first_plan_time` are None and `reason` says why.
    No plan for the instance costs less than `lower_bound`.
    """

    status: Status
    paths: list[list[Cell]] = field(default_factory=list, repr=False)
    cost: int | None = None
    lower_bound: int = 0
    first_plan_time: float | None = None
    planning_time: float = 0.0
    reason: str = ""
    faults: tuple[Fault, ...] = ()
    nodes_expanded: int = 0
    nodes_generated: int = 0
    largest_group_robots: tuple[int, ...] = ()

    @property
    def largest_group(self) -> int:
        """The most robots that independence detection had to plan as one."""
        return len(self.largest_group_robots)

    @cached_property
    def path_array(self) -> NDArray[np.int32]:
        """`paths` as an array [robot, step, 2]. A solver's plan has it ready."""
        return np.array(self.paths or np.empty((0, 0, 2)), dtype=np.int32)

    @property
    def has_paths(self) -> bool:
        """Whether there is a plan to follow; true for an empty fleet too."""
        return self.cost is not None
