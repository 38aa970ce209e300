"""From metres to cells and back: maps and a site's rules, the roadmap, the lattice and legs."""

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.site import RouteGraph, SiteRules
from coopath_core.floor.tasks import Pose, RobotTask

__all__ = ["OccupancyMap", "Pose", "RobotTask", "RouteGraph", "SiteRules"]
