"""Running a plan with robots that do not keep to the clock."""

from coopath_core.trajectory.dependencies import Dependencies, Rotation, derive_dependencies

__all__ = ["Dependencies", "Rotation", "derive_dependencies"]
