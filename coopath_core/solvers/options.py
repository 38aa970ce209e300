"""The thesis's algorithms as options of the shared searches."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core.problem import InvalidInput
from coopath_core.problem.checks import require_choice, require_flag, require_number

_HEAVIEST_WEIGHT = 100


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """Variants of `optimal`, `mgs`, `aa` and `lower_bound`. The defaults are the fastest.

    joint_search: how a group is planned. "standard" (thesis 2.1) and "od" (2.2) are the plain
        algorithms; "auto" adds bit-parallel search and branching on conflicts, and is just as exact.
    independence: "none", "simple" or "full" independence detection (2.5).
    heuristic: "table" for full distance tables or "rra" for Reverse Resumable A* (2.3).
    partial_expansion: OD generates the best 1, then 3, then 5 moves of a node (2.4).
    merge_intermediate: OD detects duplicates among intermediate states too (2.2).
    weight: above 1, MGS and AA use weighted A* wherever they give up optimality (3.1).
    restart: `aa` starts afresh for each group size instead of keeping its groups (3.3).
    """

    joint_search: str = "auto"
    independence: str = "full"
    heuristic: str = "table"
    partial_expansion: bool = True
    merge_intermediate: bool = True
    weight: float = 1.0
    restart: bool = False

    def __post_init__(self) -> None:
        require_choice("joint_search", self.joint_search, ("auto", "od", "standard"))
        require_choice("independence", self.independence, ("full", "simple", "none"))
        require_choice("heuristic", self.heuristic, ("table", "rra"))
        for flag in ("partial_expansion", "merge_intermediate", "restart"):
            require_flag(flag, getattr(self, flag))
        require_number("weight", self.weight, at_least=1)
        if self.weight > _HEAVIEST_WEIGHT:
            raise InvalidInput(f"weight must be at most {_HEAVIEST_WEIGHT}, not {self.weight}")
