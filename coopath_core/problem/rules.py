"""How robots may move and what a plan costs."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core.problem.settings import check_settings, setting

OBJECTIVES = ("sum_of_costs", "sum_of_loss")


@dataclass(frozen=True)
class Rules:
    """The defaults are those of the public MAPF benchmarks. `following` allows rotations too."""

    connectivity: int = setting(4, "Neighbours of a node; 8 allows diagonal moves", choices=(4, 8))
    corner_cutting: bool = setting(False, "Allow a diagonal move past a blocked node")
    following: bool = setting(True, "Let a robot enter a node as another leaves it; needs exact lockstep")
    objective: str = setting(
        "sum_of_costs",
        "Count steps until the final arrival, or all steps but waits on the goal",
        choices=OBJECTIVES,
    )

    def __post_init__(self) -> None:
        check_settings(self)

    @classmethod
    def thesis(cls) -> Rules:
        """The rules of Standley's thesis."""
        return cls(connectivity=8, corner_cutting=True, following=True, objective="sum_of_loss")
