"""What happens without dependencies: each move is released when its time comes."""

from __future__ import annotations

from collections.abc import Sequence

from coopath_core.execution.dispatch import Dispatcher
from coopath_core.execution.dispatch.releasing import Releaser
from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.robots.route import Waypoint
from coopath_core.floor import Pose
from coopath_core.geometry.segments import EPSILON
from coopath_core.pipeline import FleetPlan


class _TimedReleaser(Releaser):
    step = 0

    def _is_due(self, robot: Robot, waypoint: Waypoint) -> bool:
        return waypoint.step <= self.step

    def _visit_goal_out_of_turn(self, robot: Robot) -> bool:
        return False

    def _release(self, robot: Robot, points: Sequence[complex], due: int, now: float) -> None:
        robot.release(points, [], now)


class TimedDispatcher(Dispatcher):
    """Safe for robots that keep to the clock, and only for those. The clock stands while a plan is made."""

    _releaser_type = _TimedReleaser
    _releaser: _TimedReleaser
    _step_duration = 0.0
    _next_step_at = 0.0

    def take_plan(self, plan: FleetPlan, now: float) -> bool:
        in_force = super().take_plan(plan, now)
        if in_force:
            self._releaser.step, self._step_duration = 0, plan.step_duration
        return in_force

    def update(self, now: float) -> dict[str, tuple[Pose, ...]]:
        if not self._replanner.is_waiting and now >= self._next_step_at - EPSILON:
            self._releaser.step += 1
            self._next_step_at = now + self._step_duration
        return super().update(now)
