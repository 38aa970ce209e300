"""Releases a plan to the robots stretch by stretch, and replans while they drive. Free of ROS."""

from coopath_core.execution.dispatch.dispatcher import Dispatcher
from coopath_core.execution.dispatch.replanning import PlanRequest
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.status import RobotState, RobotStatus

__all__ = ["DispatchSettings", "Dispatcher", "PlanRequest", "RobotState", "RobotStatus"]
