"""The parameters that the fleet's nodes have beside those of coopath_core."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor.limits import MAX_COORDINATE
from coopath_core.pipeline import PlannerSettings
from coopath_core.problem.settings import check_settings, same_setting, setting
from coopath_ros.common.names import robot_names, topic_name_problem

_SOLVERS = PlannerSettings.__dataclass_fields__["solver"].metadata["choices"]


@dataclass(frozen=True, kw_only=True)
class Roster:
    robots: tuple[str, ...] = setting((), "The robots' names, which begin their topics")

    def __post_init__(self) -> None:
        object.__setattr__(self, "robots", robot_names(self.robots))


@dataclass(frozen=True, kw_only=True)
class DispatcherNodeSettings:
    pose_source: str = setting(
        "pose", "The topic under each robot's name that has its pose", choices=("pose", "amcl_pose", "odom")
    )
    planner: str = setting("coopath_planner", "The planner node's name", read_only=True)
    replan_deadline: float = setting(0.3, "Seconds that the planner gets for a plan", range=(0.001, 3600.0))
    replan_solver: str = setting(
        "anytime", "The solver that is asked for; empty for the planner's", choices=("", *_SOLVERS)
    )
    max_pose_age: float = setting(
        3.0, "A pose stamped longer ago is refused, in s; 0 for no limit", range=(0.0, 86400.0)
    )
    path_spacing: float = setting(
        0.1, "Greatest distance between the poses of a released path, in m", range=(0.01, 1000.0)
    )

    def __post_init__(self) -> None:
        check_settings(self)
        if problem := topic_name_problem(self.planner):
            raise InvalidInput(f"planner: {problem}")


@dataclass(frozen=True, kw_only=True)
class SimulatorSettings:
    robots: tuple[str, ...] = setting((), "The robots' names, which begin their topics", read_only=True)
    starts: tuple[float, ...] = setting((), "x and y of each robot in turn; random if empty", read_only=True)
    robot_radius: float = same_setting(PlannerSettings, "robot_radius", read_only=True)
    max_speed: float = same_setting(
        PlannerSettings, "max_speed", description="A robot's speed, in m/s", read_only=True
    )
    seed: int = same_setting(
        PlannerSettings, "seed", description="Seed of the starts, goals and delays", read_only=True
    )
    tasks: int = setting(0, "Random goals that the simulator sends", range=(0, 1_000_000), read_only=True)
    lane_width: float = same_setting(PlannerSettings, "lane_width", read_only=True)
    drive: str = setting(
        "exact", "Exact followers, or differential drives", choices=("exact", "pursuit"), read_only=True
    )
    frozen: tuple[str, ...] = setting((), "Robots that do not move, whatever they are told")

    def __post_init__(self) -> None:
        check_settings(self)
        object.__setattr__(self, "robots", robot_names(self.robots))
        object.__setattr__(self, "frozen", robot_names(self.frozen))
        for name in set(self.frozen) - set(self.robots):
            raise InvalidInput(f"frozen: there is no robot called {name!r}", ErrorCode.INVALID_NAME, name)
        try:
            starts = tuple(float(value) for value in self.starts)
        except (TypeError, ValueError):
            starts = (float("nan"),)
        if len(starts) not in (0, 2 * len(self.robots)) or not all(abs(x) <= MAX_COORDINATE for x in starts):
            raise InvalidInput(
                f"starts must be x and y for each of {len(self.robots)} robots, not {self.starts!r}"
            )
        object.__setattr__(self, "starts", starts)
