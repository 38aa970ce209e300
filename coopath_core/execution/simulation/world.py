"""Planner, dispatcher and simulated robots wired together on one simulated clock."""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import replace

from coopath_core.execution.dispatch import Dispatcher, Feedback, PlanRequest
from coopath_core.execution.simulation.kinematics import KinematicFleet, PursuitFleet
from coopath_core.execution.simulation.radio import Channel
from coopath_core.execution.simulation.rule_meter import RuleMeter
from coopath_core.execution.simulation.settings import Network
from coopath_core.floor import OccupancyMap, Pose, SiteRules
from coopath_core.floor.map.site import NO_RULES
from coopath_core.geometry.points import as_points
from coopath_core.pipeline import FleetPlan, FleetPlanner
from coopath_core.pipeline.checks import blocked_cells
from coopath_core.problem.errors import InvalidInput
from coopath_core.verify.walls import Walls

TICK_SECONDS = 0.25
# How long a plan takes on the simulated clock, whatever it takes on this machine.
PLANNING_SECONDS = 0.5
# The dispatcher node's. Under a work limit it only settles the length of a plan's steps.
_DEADLINE = 0.3
_LANE_SLACK = 0.3


class _Radio:
    """One robot's link. Stretches go down it; up come poses, each with its time and the latest report."""

    def __init__(self, network: Network, rng: random.Random) -> None:
        self.down: Channel[tuple[int, tuple[Pose, ...]]] = Channel(
            network.message_delay, network.message_loss, rng
        )
        self.up: Channel[tuple[float, Pose, int, Feedback]] = Channel(
            network.message_delay, network.message_loss, rng
        )
        self.serial = 0


class World:
    """The planner has a work limit in place of a deadline, so that a run repeats exactly.

    Robots whose names are in the set `muted` send nothing, and those in `deaf` hear nothing.
    """

    def __init__(
        self,
        occupancy_map: OccupancyMap,
        dispatcher: Dispatcher,
        fleet: KinematicFleet,
        planner: FleetPlanner,
        work_limit: int,
        *,
        site: SiteRules = NO_RULES,
        network: Network | None = None,
    ) -> None:
        self.dispatcher, self.fleet = dispatcher, fleet
        self.planner = planner
        self.muted: set[str] = set()
        self.deaf: set[str] = set()
        self.now = 0.0
        self.plans = self.failed_plans = 0
        steers = isinstance(fleet, PursuitFleet)
        self.tick_seconds = TICK_SECONDS / 2 if steers else TICK_SECONDS
        self.meter = RuleMeter(
            as_points(fleet.positions()), fleet.radii, fleet.speeds, self.tick_seconds, _LANE_SLACK * steers
        )
        self._network = network or Network()
        rng = random.Random(f"radio {dispatcher.planner_settings.seed}")
        self._radios = {name: _Radio(self._network, rng) for name in fleet.names}
        self._work_limit = work_limit
        self._answer: FleetPlan | InvalidInput | None = None
        self._answer_at = 0.0
        self._site = site
        self.set_map(occupancy_map)

    def set_map(self, occupancy_map: OccupancyMap, site: SiteRules | None = None) -> None:
        self._map, self._site = occupancy_map, self._site if site is None else site
        self.dispatcher.set_map(occupancy_map, site=self._site)
        settings = self.dispatcher.planner_settings
        self.walls = Walls(occupancy_map, blocked_cells(occupancy_map, settings))
        self.meter.set_floor(self.walls, self._site, settings.lane_width)

    def tick(self) -> Mapping[str, tuple[Pose, ...]]:
        """Returns the stretches that were sent."""
        for name, radio in self._radios.items():
            self._hear_from(name, radio)
        if self._answer is not None and self.now >= self._answer_at:
            self._deliver(self._answer)
            self._answer = None
        stretches = self.dispatcher.update(self.now)
        for name, radio in self._radios.items():
            self._speak_to(name, radio, stretches.get(name))
        if request := self.dispatcher.request_plan(self.now):
            self._answer, self._answer_at = self.plan(request), self.now + PLANNING_SECONDS * request.effort
        self.fleet.advance(self.tick_seconds)
        self.meter.record(as_points(self.fleet.positions()))
        self.now += self.tick_seconds
        return stretches

    def plan(self, request: PlanRequest) -> FleetPlan | InvalidInput:
        try:
            return self.planner.plan(
                self._map,
                request.tasks,
                replace(self.dispatcher.planner_settings, deadline=_DEADLINE, **request.overrides),
                work_limit=self._work_limit * request.effort,
                obstacles=request.obstacles,
                warm_start=request.warm_start,
                site=self._site,
            )
        except InvalidInput as error:
            return error

    def _hear_from(self, name: str, radio: _Radio) -> None:
        if name not in self.muted:
            feedback = Feedback.FINISHED if self.fleet.has_finished(name) else Feedback.HEARD
            radio.up.send((self.now, self.fleet.estimate(name), radio.serial, feedback), self.now)
        for sent_at, pose, serial, feedback in radio.up.receive(self.now):
            self.dispatcher.set_pose(name, pose, self.now, age=self.now - sent_at)
            if self._network.reports:
                self.dispatcher.report(name, serial, feedback, self.now)

    def _speak_to(self, name: str, radio: _Radio, stretch: tuple[Pose, ...] | None) -> None:
        if stretch is not None and name not in self.deaf:
            radio.down.send((self.dispatcher.serial(name), stretch), self.now)
        for serial, heard in radio.down.receive(self.now):
            if serial != radio.serial or not self._network.reports:
                radio.serial = serial
                self.fleet.follow(name, heard)
        if self._site.speed_mask is not None or self._site.lanes is not None:
            self.fleet.speed_limits[name] = self.dispatcher.speed_limit(name)

    def _deliver(self, answer: FleetPlan | InvalidInput) -> None:
        if isinstance(answer, InvalidInput):
            self.dispatcher.take_failure(str(answer), self.now, faults=answer.faults)
            self.failed_plans += 1
        elif self.dispatcher.take_plan(answer, self.now):
            self.plans += 1
        else:
            self.failed_plans += 1
