"""One request from map and poses to checked trajectories, shared by the node and the command line."""

from coopath_core.pipeline.checks import find_flaw
from coopath_core.pipeline.fleet_plan import FleetPlan
from coopath_core.pipeline.planner import FleetPlanner
from coopath_core.pipeline.settings import PlannerSettings

__all__ = ["FleetPlan", "FleetPlanner", "PlannerSettings", "find_flaw"]
