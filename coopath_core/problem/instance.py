"""One cooperative pathfinding problem."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from coopath_core.problem.errors import ErrorCode, Fault, InvalidInput
from coopath_core.problem.grid import Cell, Grid, as_cell
from coopath_core.problem.rules import Rules

_CODES = {
    "start": (ErrorCode.START_OFF_MAP, ErrorCode.START_IN_OBSTACLE, ErrorCode.STARTS_OVERLAP),
    "goal": (ErrorCode.GOAL_OFF_MAP, ErrorCode.GOAL_IN_OBSTACLE, ErrorCode.GOALS_OVERLAP),
}


class Instance:
    """A grid, each robot's start and goal cell as (x, y), and the rules.

    Raises `InvalidInput` with a fault for every robot whose cells are unusable. `names` appear in
    messages and default to the robots' indices.
    """

    def __init__(
        self,
        grid: Grid,
        starts: Iterable[Sequence[int]],
        goals: Iterable[Sequence[int]],
        rules: Rules | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        if not isinstance(grid, Grid):
            raise InvalidInput(f"grid must be a Grid, not {type(grid).__name__}")
        if not isinstance(rules, Rules | None):
            raise InvalidInput(f"rules must be a Rules, not {type(rules).__name__}")
        self._grid = grid
        self._rules = rules or Rules()
        given_starts, given_goals = _as_list("starts", starts), _as_list("goals", goals)
        count = len(given_starts)
        self._names = tuple(map(str, range(count) if names is None else _as_list("names", names)))
        for field, length in (("goals", len(given_goals)), ("names", len(self._names))):
            if length != count:
                raise InvalidInput(f"there are {count} starts but {length} {field}")
        faults = [
            Fault(ErrorCode.DUPLICATE_NAME, f"{uses} robots are called {name}", name)
            for name, uses in Counter(self._names).items()
            if uses > 1
        ]
        self._starts = self._usable_cells("start", given_starts, faults)
        self._goals = self._usable_cells("goal", given_goals, faults)
        if faults:
            raise InvalidInput.from_faults(faults)

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def starts(self) -> tuple[Cell, ...]:
        return self._starts

    @property
    def goals(self) -> tuple[Cell, ...]:
        return self._goals

    @property
    def rules(self) -> Rules:
        return self._rules

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    def __repr__(self) -> str:
        return f"<Instance of {len(self._starts)} robots on {self._grid!r}, {self._rules!r}>"

    def _usable_cells(self, end: str, values: list[Any], faults: list[Fault]) -> tuple[Cell, ...]:
        off_map, in_obstacle, overlap = _CODES[end]
        grid = self._grid
        user_of: dict[Cell, str] = {}
        for name, value in zip(self._names, values):
            cell = as_cell(value)
            if cell is None:
                code, problem = ErrorCode.INVALID_VALUE, f"{value!r} is not a pair of integers"
            elif not grid.contains(cell):
                code, problem = off_map, f"{cell} is outside the {grid.width}x{grid.height} grid"
            elif not grid.is_free(cell):
                code, problem = in_obstacle, f"{cell} is in an obstacle"
            elif cell in user_of:
                code, problem = overlap, f"{cell} is also the {end} of robot {user_of[cell]}"
            else:
                user_of[cell] = name
                continue
            faults.append(Fault(code, f"robot {name}: {end} {problem}", name))
        return tuple(user_of)


def _as_list(field: str, values: Iterable[Any]) -> list[Any]:
    try:
        return list(values)
    except TypeError:
        raise InvalidInput(f"{field} must be a sequence, not {values!r}") from None
