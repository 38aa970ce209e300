"""One request, straight through: poses, legs, the solver, drives, checks and dependencies."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from coopath_core.floor.legs.goals import GoalFinder
from coopath_core.floor.legs.matching import Legs, match_to_lattice
from coopath_core.floor.legs.movers import Movers
from coopath_core.floor.legs.trips import Trips
from coopath_core.floor.legs.validation import validate
from coopath_core.geometry.points import Points
from coopath_core.pipeline import deadline
from coopath_core.pipeline.drives import Drives
from coopath_core.pipeline.finishing import Finishing
from coopath_core.pipeline.fleet_plan import FleetPlan, failed_check, refusal
from coopath_core.pipeline.floors import Scene, lattice_rules
from coopath_core.pipeline.request import Request, Stopped
from coopath_core.pipeline.warm_start import earlier_paths, earlier_tracks
from coopath_core.problem.errors import ErrorCode, InvalidInput
from coopath_core.problem.instance import Instance
from coopath_core.problem.plan import Plan, Status
from coopath_core.solvers import SearchOptions, solve
from coopath_core.trajectory.effort import Effort
from coopath_core.trajectory.schedule import LockstepOnLink
from coopath_core.verify.paths import find_violation

_SOLVER_OVERRUN_SECONDS = 0.01
_OFF_LATTICE = (
    "the lattice has no plan for these robots, so they were planned on the floor alone; cost counts their "
    "time in the lattice's steps, and nothing is proven about it"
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
    movers = legs = None
    try:
        if not faults:
            movers, legs, faults = match_to_lattice(trips, floors, goals, request.check_time)
    except Stopped as stop:
        return FleetPlan(status=stop.status, reason=stop.reason + _advice(request, stop.status, 0.0))
    proven = any(fault.code != ErrorCode.NO_WAY_ONTO_LATTICE for fault in faults)
    without_legs = refusal(Status.UNSOLVABLE if proven else Status.GAVE_UP, faults)
    if movers is None:
        return without_legs
    stages = _Stages(
        request,
        trips,
        movers,
        Drives(request, trips, floors, movers),
        Finishing(request, scene, trips, movers.robots, pace),
        pace,
    )
    return stages.off_lattice(without_legs) if legs is None else stages.on_lattice(legs)


class _Stages:
    def __init__(
        self,
        request: Request,
        trips: Trips,
        movers: Movers,
        drives: Drives,
        finishing: Finishing,
        pace: deadline.Pace,
    ) -> None:
        self._request, self._trips, self._robots, self._drives = request, trips, movers.robots, drives
        self._finishing, self._pace = finishing, pace
        self._names = [trips.names[robot] for robot in movers.robots]
        self._earlier = earlier_tracks(request.warm_start, self._names)

    def on_lattice(self, legs: Legs) -> FleetPlan:
        lattice = legs.lattice
        starts, goals = (lattice.cells(nodes).tolist() for nodes in (legs.start_nodes, legs.goal_nodes))
        instance = Instance(lattice.grid, starts, goals, lattice_rules(self._request.settings), self._names)
        plan = self._search(instance, legs)
        outcome = FleetPlan(
            status=plan.status, reason=plan.reason, faults=plan.faults, lower_bound=plan.lower_bound
        )
        if plan.status == Status.UNSOLVABLE:
            advice = " on the lattice; lower margin, change a goal, or give them a place to pass"
            faults = [replace(fault, message=fault.message + advice) for fault in plan.faults]
            return self.off_lattice(refusal(plan.status, faults))
        if not plan.has_paths:
            self._pace.forget_one()
            return outcome
        cells = plan.path_array.astype(np.intp)
        if flaw := find_violation(instance, cells):
            return failed_check(flaw)
        try:
            walks = self._drives.walks(legs, cells[..., 1] * lattice.width + cells[..., 0])
        except LockstepOnLink:
            reason = "robots would have to rotate through a narrow passage; plan with following off"
            return self.off_lattice(FleetPlan(status=Status.GAVE_UP, reason=reason))
        outcome = replace(outcome, cost=plan.cost, lattice_paths=dict(zip(self._names, cells)))
        tracks = self._smoothed(walks)
        return self._finishing.finished(outcome, walks if tracks is None else tracks, self._drives)

    def off_lattice(self, failure: FleetPlan) -> FleetPlan:
        """The lattice has only so many places, so robots that it cannot order may still pass on the floor."""
        tracks = self._smoothed(None) if self._request.settings.smoothing else None
        if tracks is None:
            return failure
        plan = FleetPlan(status=Status.SOLVED, reason=_OFF_LATTICE, cost=0, notes=(_OFF_LATTICE,))
        plan = self._finishing.finished(plan, tracks, self._drives)
        steps = np.ceil(plan.arrival / self._drives.lattice_step - 1e-9)
        return replace(plan, cost=int(steps.sum())) if plan.has_paths else plan

    def _search(self, instance: Instance, legs: Legs) -> Plan:
        """The search may go on for a first plan for as long as one could still be delivered on time."""
        request, settings = self._request, self._request.settings
        travel = (self._trips.goals - self._trips.starts)[self._robots] / legs.lattice.spacing
        trips = np.abs(travel.real) + np.abs(travel.imag)
        moves, poses = float(trips.sum()), len(trips) * float(trips.max(initial=0))
        substeps = self._drives.substeps
        reserve = _SOLVER_OVERRUN_SECONDS + self._pace.reserve(
            deadline.walk_seconds(moves * substeps, poses * substeps)
            + deadline.finish_seconds(moves * substeps, poses * substeps)
        )
        left = settings.deadline if request.due == math.inf else max(request.due - time.monotonic(), 1e-6)
        # An estimate may be wrong, so even a hopeless search gets a try.
        seconds = max(left - reserve, left / 4)
        handover = deadline.Handover(seconds, deadline.smoothing_seconds(len(trips), moves))
        sharing = settings.smoothing and request.work_limit is None

        def hear(plan: Plan) -> None:
            handover.hear(plan)
            if request.on_plan is not None:
                request.on_plan(plan)

        warm_start = request.warm_start
        plan = solve(
            instance,
            settings.solver,
            seconds,
            settings.max_group_size,
            settings.seed,
            on_plan=hear if sharing else request.on_plan,
            cancel=request.cancel,
            work_limit=request.work_limit,
            memory_limit_mb=settings.memory_limit_mb,
            warm_start=None
            if warm_start is None
            else earlier_paths(warm_start, self._earlier, self._names, legs),
            options=SearchOptions(tidy=not settings.smoothing),
            enough=handover.enough if sharing else None,
            improve_for=handover.latest if sharing else None,
        )
        if plan.status != Status.TIMEOUT or request.work_limit is not None:
            return plan
        usual = deadline.search_seconds(len(trips), moves, len(legs.lattice.points))
        needed = settings.deadline - left + max(1.5 * usual, 2 * seconds) + reserve
        reason = (
            f"no plan was found in the {seconds:.2g} s that the deadline of {settings.deadline:g} s left for "
            f"the search, with about {reserve:.2g} s needed to check one"
        )
        return replace(plan, reason=reason + _advice(request, plan.status, needed))

    def _smoothed(self, walks: Points | None) -> Points | None:
        request = self._request
        usual = deadline.finish_seconds(0, 0) if walks is None else self._finishing.usual_seconds(walks)
        reserve = self._pace.reserve(usual)
        work_limit = math.inf if request.work_limit is None else request.work_limit
        effort = Effort(request.due - reserve, work_limit, request.cancel)
        due, slowness = effort.due, reserve / usual
        tracks = self._drives.smoothed(
            walks, self._earlier, effort, slowness * deadline.FINISH_SECONDS_A_SMOOTH_STEP
        )
        self._finishing.usual = usual + (0.0 if due == math.inf else (due - effort.due) / slowness)
        return tracks


def _advice(request: Request, status: Status, needed: float) -> str:
    if status != Status.TIMEOUT:
        return ""
    seconds = max(needed, 2 * (time.monotonic() - request.started_at) if not needed else 0)
    return f"; try a deadline of about {float(f'{1.05 * seconds:.2g}'):g} s"
