"""Robots that run late, and a measure of how near they come to each other. Free of ROS."""

from coopath_core.execution.simulation.kinematics import KinematicFleet
from coopath_core.execution.simulation.run import SimulationResult, simulate
from coopath_core.execution.simulation.settings import Disturbances, Shift

__all__ = ["Disturbances", "KinematicFleet", "Shift", "SimulationResult", "simulate"]
