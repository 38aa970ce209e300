"""The planner node's own parameters; those of planning itself are in PlannerSettings."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core.problem.settings import check_settings, setting
from coopath_ros.common.names import robot_names


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    robots: tuple[str, ...] = setting((), "Robots with their own input topics; a list, or text with commas")
    start_source: str = setting(
        "start",
        "The topic under a robot's name that says where it is",
        choices=("start", "amcl_pose", "odom"),
    )
    settle_time: float = setting(
        0.1, "Seconds without new input on the topics before planning begins", range=(0.001, 60.0)
    )
    max_path_topics: int = setting(
        500, "Largest fleet that gets a path topic for each robot", range=(0, 10_000)
    )
    worker_processes: int = setting(2, "Requests planned at the same time", range=(1, 64), read_only=True)

    def __post_init__(self) -> None:
        check_settings(self)
        object.__setattr__(self, "robots", robot_names(self.robots))
