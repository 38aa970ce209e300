"""Robots that run late and do not track exactly, and measures of what they touch. Free of ROS."""

from coopath_core.execution.simulation.kinematics import KinematicFleet, PursuitFleet
from coopath_core.execution.simulation.run import SimulationResult, simulate
from coopath_core.execution.simulation.settings import Disturbances, Network, PursuitSettings, Shift

__all__ = [
    "Disturbances",
    "KinematicFleet",
    "Network",
    "PursuitFleet",
    "PursuitSettings",
    "Shift",
    "SimulationResult",
    "simulate",
]
