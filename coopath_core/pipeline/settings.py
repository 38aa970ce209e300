"""Every planning parameter, with the description and range that the node and the command line show."""

from __future__ import annotations

from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from coopath_core.floor.occupancy import MAP_TYPES
from coopath_core.problem.errors import InvalidInput
from coopath_core.problem.rules import Rules
from coopath_core.solvers import SOLVERS


def _setting(default: Any, description: str, **allowed: tuple[Any, ...]) -> Any:
    """`allowed` is `range=(lowest, highest)`, both included, or `choices=(...)`."""
    return field(default=default, metadata={"description": description, **allowed})


@dataclass(frozen=True, kw_only=True)
class PlannerSettings:
    """Raises InvalidInput, naming the field, for a value of the wrong type or out of range.

    Each field's metadata holds its `description` and, unless it is a switch, its `range` or `choices`.
    """

    solver: str = _setting("anytime", "The algorithm", choices=tuple(SOLVERS))
    deadline: float = _setting(1.0, "Seconds from the request to the answer", range=(0.001, 86400.0))
    max_group_size: int = _setting(1, "Most robots that the mgs solver plans jointly", range=(1, 10_000))
    robot_radius: float = _setting(0.25, "Radius of the disc that covers a robot, in m", range=(0.001, 100.0))
    margin: float = _setting(0.05, "Space kept between two robots' discs, in m", range=(0.0, 100.0))
    max_speed: float = _setting(0.5, "Speed that no step exceeds, in m/s", range=(0.001, 100.0))
    snap_distance: float = _setting(
        0.3, "How far a goal that cannot be taken exactly may be moved, in m", range=(0.0, 100.0)
    )
    connectivity: int = _setting(4, "Neighbours of a node; 8 allows diagonal moves", choices=(4, 8))
    corner_cutting: bool = _setting(False, "Allow a diagonal move past a blocked node")
    following: bool = _setting(False, "Let a robot enter a node as another leaves it; needs exact lockstep")
    objective: str = _setting(
        "sum_of_costs",
        "Count steps until the final arrival, or all steps but waits on the goal",
        choices=("sum_of_costs", "sum_of_loss"),
    )
    occupied_threshold: int = _setting(65, "Lowest map value that is an obstacle", range=(1, 100))
    unknown_is_free: bool = _setting(False, "Let robots drive over unknown cells")
    map_type: str = _setting(
        "auto",
        "In an inflated costmap only the value 100 is an obstacle; auto recognises costmaps and 0/1 grids",
        choices=MAP_TYPES,
    )
    idle_robots: str = _setting(
        "hold",
        "Whether a robot without a goal holds its place, or steps aside and returns",
        choices=("hold", "step_aside"),
    )
    seed: int = _setting(0, "Seed of the solver's random choices", range=(0, 2**63 - 1))
    memory_limit_mb: int = _setting(1024, "Memory that a search may use, in MB", range=(1, 1_000_000))

    def __post_init__(self) -> None:
        for setting in fields(self):
            object.__setattr__(self, setting.name, _checked(setting, getattr(self, setting.name)))

    @property
    def rules(self) -> Rules:
        return Rules(
            connectivity=self.connectivity,
            corner_cutting=self.corner_cutting,
            following=self.following,
            objective=self.objective,
        )

    @property
    def robot_gap(self) -> float:
        """The distance kept between two robots' centres."""
        return 2 * self.robot_radius + self.margin


_KINDS: dict[type, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
}


def _checked(setting: Field[Any], value: Any) -> Any:
    kind = type(setting.default)
    accepted, expected = _KINDS[kind]
    fits = isinstance(value, accepted) and isinstance(value, bool) == (kind is bool)
    if "range" in setting.metadata:
        lowest, highest = setting.metadata["range"]
        expected += f" from {lowest} to {highest}"
        fits = fits and lowest <= value <= highest
    elif "choices" in setting.metadata:
        expected = "one of " + ", ".join(map(str, setting.metadata["choices"]))
        fits = fits and value in setting.metadata["choices"]
    if not fits:
        raise InvalidInput(f"{setting.name} must be {expected}, not {value!r}")
    return kind(value)
