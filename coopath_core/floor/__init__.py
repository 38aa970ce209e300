"""From metres to cells and back: occupancy maps, the lattice, legs and timed trajectories."""

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.site import RouteGraph, SiteRules
from coopath_core.floor.tasks import Pose, RobotTask

__all__ = ["OccupancyMap", "Pose", "RobotTask", "RouteGraph", "SiteRules"]
