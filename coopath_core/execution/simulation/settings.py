"""What simulated robots do, and how they fall behind."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core.floor.limits import MAX_ROBOTS
from coopath_core.problem.settings import check_settings, setting

STEP_SECONDS = 1.0


@dataclass(frozen=True, kw_only=True)
class Disturbances:
    """Raises InvalidInput, naming the field, for a value of the wrong type or out of range."""

    delay: float = setting(0.0, "Chance that a robot stalls for a step of one second", range=(0.0, 0.99))
    stops: float = setting(0.0, "Chance in each step that a robot breaks down for a while", range=(0.0, 0.99))
    stop_duration: float = setting(30.0, "Seconds that a breakdown lasts", range=(0.0, 86400.0))

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True, kw_only=True)
class Shift:
    """What a simulated fleet has to do. Raises InvalidInput as `Disturbances` does."""

    robots: int = setting(10, "Robots in the fleet", range=(1, MAX_ROBOTS))
    tasks: int = setting(100, "Random goals for the whole fleet to reach", range=(0, 1_000_000))
    work_limit: int = setting(
        30_000, "The solver's work for each plan; a million is about a second", range=(1, 10**12)
    )
    dependencies: bool = setting(True, "Release moves by their dependencies, and not by the clock")

    def __post_init__(self) -> None:
        check_settings(self)
