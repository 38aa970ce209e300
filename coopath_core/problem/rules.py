"""How robots may move and what a plan costs."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core.problem.checks import require_choice, require_flag

OBJECTIVES = ("sum_of_costs", "sum_of_loss")


@dataclass(frozen=True)
class Rules:
    """The defaults are those of the public MAPF benchmarks.

    connectivity: 4 or 8 neighbours.
    corner_cutting: if False, a diagonal needs both cells beside it free of obstacles.
    following: a robot may enter a cell that another leaves in the same step, rotations included.
    objective: "sum_of_costs" adds up the steps of final arrival; under "sum_of_loss" every step
        costs 1 except a wait on the robot's own goal.
    """

    connectivity: int = 4
    corner_cutting: bool = False
    following: bool = True
    objective: str = "sum_of_costs"

    def __post_init__(self) -> None:
        require_choice("connectivity", self.connectivity, (4, 8))
        require_flag("corner_cutting", self.corner_cutting)
        require_flag("following", self.following)
        require_choice("objective", self.objective, OBJECTIVES)

    @classmethod
    def thesis(cls) -> Rules:
        """The rules of Standley's thesis."""
        return cls(connectivity=8, corner_cutting=True, following=True, objective="sum_of_loss")
