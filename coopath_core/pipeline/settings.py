"""Every planning parameter, with the description and range that the node and the command line show."""

from __future__ import annotations

from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from coopath_core.floor.map.occupancy import MAP_TYPES
from coopath_core.problem.errors import InvalidInput
from coopath_core.problem.rules import Rules
from coopath_core.solvers import SOLVERS


def setting(default: Any, description: str, **allowed: Any) -> Any:
    """A field with these keywords as metadata. `range=(lowest, highest)` or `choices=(...)` limits it."""
    return field(default=default, metadata={"description": description, **allowed})


@dataclass(frozen=True, kw_only=True)
class PlannerSettings:
    """Raises InvalidInput, naming the field, for a value of the wrong type or out of range.

    Each field's metadata holds its `description` and, unless it is a switch, its `range` or `choices`.
    """

    solver: str = setting("anytime", "The algorithm", choices=tuple(SOLVERS))
    deadline: float = setting(1.0, "Seconds from the request to the answer", range=(0.001, 86400.0))
    max_group_size: int = setting(1, "Most robots that the mgs solver plans jointly", range=(1, 10_000))
    robot_radius: float = setting(0.25, "Radius of the disc that covers a robot, in m", range=(0.001, 100.0))
    margin: float = setting(0.05, "Space kept between two robots' discs, in m", range=(0.0, 100.0))
    max_speed: float = setting(0.5, "Speed that no step exceeds, in m/s", range=(0.001, 100.0))
    snap_distance: float = setting(
        0.3, "How far a goal that cannot be taken exactly may be moved, in m", range=(0.0, 100.0)
    )
    connectivity: int = setting(4, "Neighbours of a node; 8 allows diagonal moves", choices=(4, 8))
    corner_cutting: bool = setting(False, "Allow a diagonal move past a blocked node")
    following: bool = setting(False, "Let a robot enter a node as another leaves it; needs exact lockstep")
    objective: str = setting(
        "sum_of_costs",
        "Count steps until the final arrival, or all steps but waits on the goal",
        choices=("sum_of_costs", "sum_of_loss"),
    )
    occupied_threshold: int = setting(65, "Lowest map value that is an obstacle", range=(1, 100))
    unknown_is_free: bool = setting(False, "Let robots drive over unknown cells")
    map_type: str = setting(
        "auto",
        "In an inflated costmap only the value 100 is an obstacle; auto recognises costmaps and 0/1 grids",
        choices=MAP_TYPES,
    )
    idle_robots: str = setting(
        "hold",
        "Whether a robot without a goal holds its place, or steps aside and returns",
        choices=("hold", "step_aside"),
    )
    seed: int = setting(0, "Seed of the solver's random choices", range=(0, 2**63 - 1))
    memory_limit_mb: int = setting(1024, "Memory that a search may use, in MB", range=(1, 1_000_000))

    def __post_init__(self) -> None:
        check_settings(self)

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


def check_settings(settings: Any) -> None:
    """Check each scalar field of a frozen dataclass made of `setting`s, and give it its default's type."""
    for declared in fields(settings):
        if type(declared.default) in _KINDS:
            object.__setattr__(settings, declared.name, _checked(declared, getattr(settings, declared.name)))


def _checked(declared: Field[Any], value: Any) -> Any:
    kind: type = type(declared.default)
    accepted, expected = _KINDS[kind]
    fits = isinstance(value, accepted) and isinstance(value, bool) == (kind is bool)
    if "range" in declared.metadata:
        lowest, highest = declared.metadata["range"]
        expected += f" from {lowest} to {highest}"
        fits = fits and lowest <= value <= highest
    elif "choices" in declared.metadata:
        expected = "one of " + ", ".join(map(str, declared.metadata["choices"]))
        fits = fits and value in declared.metadata["choices"]
    if not fits:
        raise InvalidInput(f"{declared.name} must be {expected}, not {value!r}")
    return kind(value)
