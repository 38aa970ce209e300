"""What happens without dependencies: each move is released when its time comes."""

from __future__ import annotations

from coopath_core.execution.dispatch import Dispatcher
from coopath_core.execution.dispatch.robot import Robot
from coopath_core.execution.dispatch.route import Move
from coopath_core.floor import Pose
from coopath_core.geometry.segments import EPSILON
from coopath_core.pipeline import FleetPlan


class TimedDispatcher(Dispatcher):
    """Safe for robots that keep to the clock, and only for those. The clock stands while a plan is made."""

    _step = 0
    _step_duration = 0.0
    _next_step_at = 0.0

    def take_plan(self, plan: FleetPlan, now: float) -> bool:
        in_force = super().take_plan(plan, now)
        if in_force:
            self._step, self._step_duration = 0, plan.step_duration
        return in_force

    def update(self, now: float) -> dict[str, tuple[Pose, ...]]:
        if not self._replanner.is_waiting and now >= self._next_step_at - EPSILON:
            self._step += 1
            self._next_step_at = now + self._step_duration
        return super().update(now)

    def _may_start(self, robot: Robot, move: Move, now: float) -> bool:
        return move.step <= self._step
