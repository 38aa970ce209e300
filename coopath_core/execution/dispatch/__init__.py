"""Releases a plan to the robots stretch by stretch, and replans while they drive. Free of ROS."""

from coopath_core.execution.dispatch.dispatcher import Dispatcher
from coopath_core.execution.dispatch.planning.requests import PlanRequest
from coopath_core.execution.dispatch.settings import DispatchSettings
from coopath_core.execution.dispatch.status import Feedback, RobotState, RobotStatus

__all__ = ["DispatchSettings", "Dispatcher", "Feedback", "PlanRequest", "RobotState", "RobotStatus"]
