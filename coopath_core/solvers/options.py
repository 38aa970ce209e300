"""The thesis's algorithms as options of the shared searches."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core.problem.settings import check_settings, setting


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """Variants of `optimal`, `mgs`, `aa` and `lower_bound`. The defaults are the fastest.

    Numbers in brackets are sections of the thesis.
    """

    joint_search: str = setting(
        "auto",
        "How a group is planned: standard (2.1) and od (2.2) are the plain algorithms; "
        "auto adds bit-parallel search and branching on conflicts, and is just as exact",
        choices=("auto", "od", "standard"),
    )
    independence: str = setting("full", "Independence detection (2.5)", choices=("full", "simple", "none"))
    heuristic: str = setting(
        "table", "Full distance tables, or Reverse Resumable A* (2.3)", choices=("table", "rra")
    )
    partial_expansion: bool = setting(True, "OD generates the best 1, then 3, then 5 moves of a node (2.4)")
    merge_intermediate: bool = setting(True, "OD detects duplicates among intermediate states too (2.2)")
    weight: float = setting(
        1.0, "Above 1, MGS and AA use weighted A* wherever they give up optimality (3.1)", range=(1.0, 100.0)
    )
    restart: bool = setting(False, "AA starts afresh for each group size instead of keeping its groups (3.3)")
    tidy: bool = setting(True, "For every solver: finish by taking out needless moves and turns")

    def __post_init__(self) -> None:
        check_settings(self)
