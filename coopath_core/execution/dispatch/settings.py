"""The dispatcher's parameters. The robots' size and the reading of the map are the planner's."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core.problem.settings import check_settings, setting

_DAY = 86400.0


@dataclass(frozen=True, kw_only=True)
class DispatchSettings:
    """Raises InvalidInput, naming the field, for a value of the wrong type or out of range."""

    horizon: float = setting(
        1.5, "A stretch is extended while less than this is left of it, in m", range=(0.01, 1000.0)
    )
    replan_interval: float = setting(
        0.25, "Least seconds from a plan to the next request; goals in between share it", range=(0.0, _DAY)
    )
    patience: int = setting(
        10, "Plans that may bring a robot no nearer before one stays in force for it", range=(1, 10_000)
    )
    retry_interval: float = setting(
        5.0, "Seconds before a blocked goal is tried again; doubles up to 16-fold", range=(0.01, _DAY)
    )
    dwell: float = setting(0.0, "Seconds for which a robot is left alone on its goal", range=(0.0, _DAY))
    arrival_tolerance: float = setting(
        0.25, "How far from the end of its stretch a robot may come to rest, in m", range=(0.001, 100.0)
    )
    heading_tolerance: float = setting(
        0.3, "How far from its goal's heading a robot may come to rest, in rad", range=(0.001, 4.0)
    )
    path_tolerance: float = setting(
        0.3, "A robot further than this from its stretch has strayed, in m", range=(0.001, 100.0)
    )
    stop_timeout: float = setting(
        10.0, "Seconds without progress on its stretch before a robot counts as stopped", range=(0.01, _DAY)
    )
    silence_timeout: float = setting(
        3.0, "Seconds without a pose before a robot counts as silent; 0 for never", range=(0.0, _DAY)
    )
    lookahead: float = setting(
        0.6, "How far ahead the robots' controllers aim, in m; 0 for exact followers", range=(0.0, 10.0)
    )
    unlocated_robots: str = setting(
        "ignore",
        "With hold, nothing moves while a listed robot's place is unknown",
        choices=("ignore", "hold"),
    )

    def __post_init__(self) -> None:
        check_settings(self)
