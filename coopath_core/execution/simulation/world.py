"""Planner, dispatcher and simulated robots wired together on one simulated clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from coopath_core.execution.dispatch import Dispatcher, PlanRequest
from coopath_core.execution.simulation.kinematics import KinematicFleet
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.pipeline import FleetPlan, FleetPlanner
from coopath_core.problem.errors import InvalidInput

TICK_SECONDS = 0.25
# How long a plan takes on the simulated clock, whatever it takes on this machine.
PLANNING_SECONDS = 0.5
_NO_DEADLINE = 86400.0


class World:
    """The planner has a work limit in place of a deadline, so that a run repeats exactly.

    Robots whose names are in the set `muted` send no poses.
    """

    def __init__(
        self,
        occupancy_map: OccupancyMap,
        dispatcher: Dispatcher,
        fleet: KinematicFleet,
        planner: FleetPlanner,
        work_limit: int,
    ) -> None:
        self.dispatcher, self.fleet = dispatcher, fleet
        self.planner = planner
        self.muted: set[str] = set()
        self.now = 0.0
        self.plans = self.failed_plans = 0
        self._work_limit = work_limit
        self._answer: FleetPlan | InvalidInput | None = None
        self._answer_at = 0.0
        self.set_map(occupancy_map)

    def set_map(self, occupancy_map: OccupancyMap) -> None:
        self._map = occupancy_map
        self.dispatcher.set_map(occupancy_map)

    def tick(self) -> Mapping[str, tuple[Pose, ...]]:
        """Returns the stretches that were sent."""
        for name in self.fleet.names:
            if name not in self.muted:
                self.dispatcher.set_pose(name, self.fleet.pose(name), self.now)
        if self._answer is not None and self.now >= self._answer_at:
            self._deliver(self._answer)
            self._answer = None
        stretches = self.dispatcher.update(self.now)
        for name, stretch in stretches.items():
            self.fleet.follow(name, stretch)
        if request := self.dispatcher.request_plan(self.now):
            self._answer, self._answer_at = self.plan(request), self.now + PLANNING_SECONDS * request.effort
        self.fleet.advance(TICK_SECONDS)
        self.now += TICK_SECONDS
        return stretches

    def plan(self, request: PlanRequest) -> FleetPlan | InvalidInput:
        try:
            return self.planner.plan(
                self._map,
                request.tasks,
                replace(self.dispatcher.planner_settings, deadline=_NO_DEADLINE),
                work_limit=self._work_limit * request.effort,
                obstacles=request.obstacles,
                warm_start=request.warm_start,
            )
        except InvalidInput as error:
            return error

    def _deliver(self, answer: FleetPlan | InvalidInput) -> None:
        if isinstance(answer, InvalidInput):
            self.dispatcher.take_failure(str(answer), self.now, faults=answer.faults)
            self.failed_plans += 1
        elif self.dispatcher.take_plan(answer, self.now):
            self.plans += 1
        else:
            self.failed_plans += 1
