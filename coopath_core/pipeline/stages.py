"""One request, straight through: poses, legs, the solver, drives, checks and dependencies."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from coopath_core.floor.legs.goals import GoalFinder
from coopath_core.floor.legs.matching import Legs, match_to_lattice
from coopath_core.floor.legs.movers import Movers
from coopath_core.floor.legs.trips import Trips
from coopath_core.floor.legs.validation import validate
from coopath_core.floor.prepared import FleetFloors
from coopath_core.geometry.arrays import Ints
from coopath_core.geometry.points import Points
from coopath_core.pipeline import deadline
from coopath_core.pipeline.drives import Drives
from coopath_core.pipeline.finishing import Finishing
from coopath_core.pipeline.fleet_plan import FleetPlan, refusal
from coopath_core.pipeline.floors import Scene
from coopath_core.pipeline.request import Request, Stopped
from coopath_core.pipeline.searching import search
from coopath_core.pipeline.warm_start import earlier_tracks
from coopath_core.problem.errors import ErrorCode, InvalidInput
from coopath_core.problem.plan import Status
from coopath_core.trajectory.effort import Effort
from coopath_core.trajectory.overlap import overlapped
from coopath_core.trajectory.schedule import LockstepOnLink

_OFF_LATTICE = (
    "no one lattice has a plan for these robots, so it was made on the floor; cost counts their time in the "
    "lattice's steps, and nothing is proven about it"
)
_NO_LOCKSTEP = FleetPlan(
    status=Status.GAVE_UP,
    reason="robots would have to rotate through a narrow passage; set following to false",
)


def plan_request(request: Request, scene: Scene, pace: deadline.Pace) -> FleetPlan:
    """Raises InvalidInput, with every robot's fault, for poses that make no sense."""
    settings = request.settings
    trips = Trips(
        request.tasks,
        request.obstacle_discs,
        radius=settings.robot_radius,
        max_speed=settings.max_speed,
        hold_idle=settings.idle_robots == "hold",
    )
    floors = scene.fleet_floors(trips.radii, settings)
    validate(trips, floors.largest.space, scene.diagnosis)
    goals = GoalFinder(trips, floors, scene.diagnosis, settings.snap_distance)
    faults = goals.settle()
    if trips.faults:
        raise InvalidInput.from_faults(dict.fromkeys(trips.faults + faults))
    try:
        movers, legs, faults = (
            (None, None, faults) if faults else match_to_lattice(trips, floors, goals, request.check_time)
        )
        proven = any(fault.code != ErrorCode.NO_WAY_ONTO_LATTICE for fault in faults)
        outcome = refusal(Status.UNSOLVABLE if proven else Status.GAVE_UP, faults)
        if movers is None:
            return outcome
        stages = _Stages(request, scene, trips, floors, movers, pace)
        return stages.without_one_lattice(outcome) if legs is None else stages.on_lattice(legs)
    except Stopped as stop:
        return FleetPlan(status=stop.status, reason=stop.reason)


class _Stages:
    """What follows once every robot that is to move could make its trip alone."""

    def __init__(
        self,
        request: Request,
        scene: Scene,
        trips: Trips,
        floors: FleetFloors,
        movers: Movers,
        pace: deadline.Pace,
    ) -> None:
        self._request, self._scene, self._pace = request, scene, pace
        self._trips, self._floors, self._robots = trips, floors, movers.robots
        self._drives = Drives(request, trips, floors, movers)
        self._finishing = Finishing(request, scene, trips, movers.robots, pace)
        self._earlier = earlier_tracks(request.warm_start, [trips.names[robot] for robot in movers.robots])

    def on_lattice(self, legs: Legs) -> FleetPlan:
        outcome, walks = self._walk(self._trips, self._robots, legs)
        if walks is not None:
            plan = self._finishing.finished(outcome, self._smoothed(walks), self._drives)
            if plan.has_paths or not self._request.settings.smoothing:
                return plan
            note = f"these are the bare lattice walks, since after smoothing {plan.reason}"
            return self._finishing.finished(replace(outcome, notes=(note,)), walks, self._drives)
        return (
            self.without_one_lattice(outcome)
            if outcome.status == Status.UNSOLVABLE or outcome is _NO_LOCKSTEP
            else outcome
        )

    def without_one_lattice(self, failure: FleetPlan) -> FleetPlan:
        """The lattice has only so many places, so robots that it cannot order may still pass on the floor."""
        walks = self._size_by_size(largest_first=True)
        walks = self._size_by_size(largest_first=False) if walks is None else walks
        if walks is None and not self._request.settings.smoothing:
            return failure
        tracks = self._smoothed(walks)
        if not tracks.size:
            return failure
        plan = FleetPlan(status=Status.SOLVED, reason=_OFF_LATTICE, cost=0, notes=(_OFF_LATTICE,))
        plan = self._finishing.finished(plan, tracks, self._drives)
        steps = np.ceil(plan.arrival / self._drives.lattice_step - 1e-9)
        return replace(plan, cost=int(steps.sum())) if plan.has_paths else plan

    def _walk(
        self, trips: Trips, robots: Ints, legs: Legs, *, first_plan: bool = False
    ) -> tuple[FleetPlan, Points | None]:
        names = [trips.names[robot] for robot in robots]
        outcome = search(self._request, names, legs, self._pace, self._drives.substeps, first_plan=first_plan)
        if not outcome.has_paths:
            return outcome, None
        cells = np.array([*outcome.lattice_paths.values()] or np.zeros((0, 1, 2), np.intp))
        try:
            return outcome, self._drives.walks(
                trips, robots, legs, cells[..., 1] * legs.lattice.width + cells[..., 0]
            )
        except LockstepOnLink:
            return _NO_LOCKSTEP, None

    def _size_by_size(self, *, largest_first: bool) -> Points | None:
        """Each size class on its own lattice in turn, while the others stand."""
        request, trips = self._request, self._trips
        classes = [robots for _, robots in self._floors.classes(~trips.held)]
        if len(classes) < 2:
            return None
        tracks = trips.starts[:, None]
        for robots in classes[::-1] if largest_first else classes:
            turn = trips.only(robots, tracks[:, -1])
            goals = GoalFinder(turn, self._floors, self._scene.diagnosis, 0.0)
            movers, legs, _ = match_to_lattice(turn, self._floors, goals, request.check_time)
            if (
                movers is None
                or legs is None
                or (walks := self._walk(turn, movers.robots, legs, first_plan=True)[1]) is None
            ):
                return None
            onward = np.repeat(tracks[:, -1:], walks.shape[1], axis=1)
            onward[movers.robots] = walks
            tracks = overlapped(tracks, onward, trips.radii, request.settings.margin)
        trips.goals[:] = tracks[:, -1]
        return tracks[self._robots]

    def _smoothed(self, walks: Points | None) -> Points:
        """Empty, if there are no walks and none could be found on the floor."""
        request = self._request
        usual = deadline.finish_seconds(0, 0) if walks is None else self._finishing.usual_seconds(walks)
        reserve = deadline.SAFETY * self._pace.reserve(usual)
        work_limit = math.inf if request.work_limit is None else request.work_limit
        effort = Effort(
            request.due - reserve - deadline.LEEWAY * request.settings.deadline, work_limit, request.cancel
        )
        due, slowness = effort.due, reserve / usual
        tracks = self._drives.smoothed(
            walks, self._earlier, effort, slowness * deadline.FINISH_SECONDS_A_SMOOTH_STEP
        )
        self._finishing.usual = usual + (0.0 if due == math.inf else (due - effort.due) / slowness)
        return np.zeros((0, 1), complex) if tracks is None else tracks
