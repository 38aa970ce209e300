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
class PursuitSettings:
    """Differential drives under pure pursuit. Raises InvalidInput as `Disturbances` does."""

    goal_tolerance: float = setting(
        0.25, "How far from a path's end a robot stops, in m", range=(0.005, 10.0)
    )
    controller_lookahead: float = setting(
        0.6, "How far ahead on its path a robot aims, in m", range=(0.05, 10.0)
    )
    pose_noise: float = setting(0.0, "Greatest error of a robot's localisation, in m", range=(0.0, 10.0))
    padding: float = setting(
        0.03,
        "How much smaller a robot's body is than the radius that it is planned with, in m",
        range=(0.0, 100.0),
    )

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True, kw_only=True)
class Network:
    """The link between dispatcher and robots. Raises InvalidInput as `Disturbances` does."""

    message_delay: float = setting(
        0.0, "Greatest delay of a stretch or a pose, in seconds", range=(0.0, 60.0)
    )
    message_loss: float = setting(0.0, "Chance that a stretch or a pose is lost", range=(0.0, 0.99))
    reports: bool = setting(
        False, "Robots report which stretch they have heard or finished, as the Nav2 bridge does"
    )

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True, kw_only=True)
class Shift:
    """What a simulated fleet has to do. Raises InvalidInput as `Disturbances` does."""

    robots: int = setting(10, "Robots in the fleet", range=(1, MAX_ROBOTS))
    tasks: int = setting(100, "Random goals for the whole fleet to reach", range=(0, 1_000_000))
    work_limit: int = setting(
        150_000,
        "The work of the search for each plan, and of smoothing; a million is about a second",
        range=(1, 10**12),
    )
    dependencies: bool = setting(True, "Release moves by their dependencies, and not by the clock")

    def __post_init__(self) -> None:
        check_settings(self)
