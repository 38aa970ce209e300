"""Every planning parameter, with the description and range that the node and the command line show."""

from __future__ import annotations

from dataclasses import dataclass

from coopath_core.floor.map.occupancy import MAP_TYPES
from coopath_core.problem.rules import Rules
from coopath_core.problem.settings import check_settings, same_setting, setting
from coopath_core.solvers import SOLVERS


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
    connectivity: int = same_setting(Rules, "connectivity")
    corner_cutting: bool = same_setting(Rules, "corner_cutting")
    following: bool = same_setting(Rules, "following", default=False)
    objective: str = same_setting(Rules, "objective")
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
    smoothing: bool = setting(True, "Shorten and retime the lattice plan; false gives the bare lattice walk")
    wall_clearance: float = setting(
        0.15, "Room beyond the radius kept from obstacles where the floor allows, in m", range=(0.0, 100.0)
    )
    max_turn_speed: float = setting(
        0.0, "Fastest turn, in rad/s; with it robots drive forwards only. 0 is no limit", range=(0.0, 100.0)
    )
    max_acceleration: float = setting(
        0.0, "Greatest acceleration and braking, in m/s2. 0 is no limit", range=(0.0, 100.0)
    )
    lane_width: float = setting(
        1.0, "Width of the band about a one-way edge in which its direction holds, in m", range=(0.001, 100.0)
    )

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
