"""The interface to one robot's search, and the choice of search for a map."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import CellSet, Path
from coopath_core.search.single.bit_search import BitPlanner
from coopath_core.search.single.timeline import TimelinePlanner

# Beyond this many cells, touching the whole map at every step costs more than it saves.
LARGEST_BIT_PARALLEL_MAP = 16_000


class PathPlanner(Protocol):
    """Holds paths that do not conflict with one another, and finds one more that fits among them."""

    is_exact: bool  # it finds the soonest arrival whenever there is one, and every lone obstacle

    def add(self, path: Path) -> None: ...

    def remove(self, path: Path) -> None: ...

    def toggle_holds(self, cells: Iterable[int], steps: int) -> None:
        """Take cells for the first so many steps, or give them back."""

    def checkpoint(self) -> None: ...

    def roll_back(self) -> None:
        """Undo every `add` and `remove` since the checkpoint."""

    def find_path(self, robot: int, cost_limit: int = UNLIMITED) -> Path | None:
        """A path that conflicts with none of those held, and costs no more than `cost_limit`."""

    def find_path_quickly(self, robot: int) -> Path | None:
        """As `find_path`, but the path may arrive a little later than it could."""

    def least_disruptive_path(
        self, robot: int, untouchable: Iterable[Path], held: Iterable[int], hold_steps: int
    ) -> Path | None:
        """A path that may conflict with some, but not with `untouchable` nor with the `held` cells."""

    def lone_obstacles(self, robot: int, path: Path, arrival: int) -> list[tuple[int, CellSet]]:
        """The (step, cells) at which one other robot is all that keeps this one, now on `path`, from
        reaching its goal at `arrival`.
        """


def is_large_map(context: SearchContext) -> bool:
    return context.graph.size > LARGEST_BIT_PARALLEL_MAP


def path_planner(context: SearchContext, paths: Iterable[Path] = ()) -> PathPlanner:
    return TimelinePlanner(context, paths) if is_large_map(context) else BitPlanner(context, paths)
