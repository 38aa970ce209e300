"""One request, straight through: poses, legs, the solver, trajectories, checks and dependencies."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.floor.lattice.fitting import fit_lattice
from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.legs.ends import Ends
from coopath_core.floor.legs.matching import Legs, find_legs
from coopath_core.floor.limits import check_fleet_size
from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.sampling import draw_tasks
from coopath_core.floor.tasks import RobotTask
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points
from coopath_core.pipeline.checks import blocked_cells, find_flaw
from coopath_core.pipeline.fleet_plan import FleetPlan
from coopath_core.pipeline.settings import PlannerSettings
from coopath_core.pipeline.trajectories import moved_goals, timed_poses
from coopath_core.pipeline.warm_start import WarmStart, earlier_paths
from coopath_core.problem.errors import ErrorCode, Fault, InvalidInput, summarise
from coopath_core.problem.instance import Instance
from coopath_core.problem.plan import Plan, Status
from coopath_core.solvers import solve
from coopath_core.trajectory.dependencies import derive_dependencies
from coopath_core.verify.paths import find_violation

_DEFAULTS = PlannerSettings()
# What trajectories, checks and dependencies take, until this machine has shown its own pace.
_FINISH_SECONDS = 0.015
_FINISH_SECONDS_A_STEP = 4e-6
_FINISH_SAFETY = 1.4
_NOMINAL_FINISH = (0.0, 0.0)
_SOLVER_OVERRUN_SECONDS = 0.01
_LEAST_SOLVER_SHARE = 0.25


class _Stopped(Exception):
    """The deadline or a cancellation came before the solver began."""

    def __init__(self, status: Status, reason: str) -> None:
        self.plan = FleetPlan(status=status, reason=reason)


class FleetPlanner:
    """Plans on metric maps, and keeps the lattice until the map or a setting that shapes it changes.

    Not safe to share between threads.
    """

    def __init__(self) -> None:
        self._lattice: Lattice | None = None
        self._lattice_key: tuple[object, ...] = ()
        self._narrowed: Lattice | None = None
        # How long finishing took for the latest plans, and how long it usually takes for their size.
        self._finishes: deque[tuple[float, float]] = deque([_NOMINAL_FINISH] * 2, maxlen=8)

    def prepare(self, occupancy_map: OccupancyMap, settings: PlannerSettings = _DEFAULTS) -> Lattice:
        """Build the lattice now, so that no request's deadline has to pay for it.

        Of the result, only `drivable_nodes()` is public.
        """
        key = (
            occupancy_map,
            (settings.occupied_threshold, settings.unknown_is_free, settings.map_type),
            (settings.robot_radius, settings.margin),
            (settings.connectivity, settings.corner_cutting, settings.following),
        )
        if self._lattice is None or key != self._lattice_key:
            self._lattice = self._narrowed = None  # so that two large ones are never in memory together
            blocked = blocked_cells(occupancy_map, settings)
            lattice = fit_lattice(
                occupancy_map, blocked, settings.robot_radius, settings.robot_gap, settings.rules
            )
            _ = lattice.grid, lattice.step_length
            self._lattice, self._lattice_key = lattice, key
        return self._lattice

    def random_tasks(
        self,
        occupancy_map: OccupancyMap,
        count: int,
        settings: PlannerSettings = _DEFAULTS,
        *,
        seed: int = 0,
        separation: float | None = None,
    ) -> list[RobotTask]:
        """Robots r1, r2, ... with random poses on the largest drivable floor.

        Starts are at least `separation` metres apart (by default 2 x radius + margin), and so are goals.
        """
        check_fleet_size(count)
        space = self.prepare(occupancy_map, settings).space
        return draw_tasks(space, count, settings.robot_gap if separation is None else separation, seed)

    def plan(
        self,
        occupancy_map: OccupancyMap,
        tasks: Sequence[RobotTask],
        settings: PlannerSettings = _DEFAULTS,
        *,
        started_at: float | None = None,
        on_plan: Callable[[Plan], None] | None = None,
        cancel: Callable[[], bool] | None = None,
        work_limit: int | None = None,
        obstacles: ArrayLike = (),
        warm_start: WarmStart | None = None,
    ) -> FleetPlan:
        """Checked trajectories within `settings.deadline` of `started_at`: a `time.monotonic()`, or now.

        Raises InvalidInput, with every robot's fault, for poses that make no sense. A goal that cannot be
        reached is an answer instead: a plan without paths whose `faults` name the robots.

        `on_plan` hears of each better plan on the lattice, `cancel` is polled, and `work_limit` replaces the
        deadline reproducibly, all as in `solve`. `obstacles` are the x and y of robots that cannot move.
        `warm_start` is an earlier plan, or for each name the x and y at every step.
        """
        started_at = time.monotonic() if started_at is None else started_at
        due = math.inf if work_limit is not None else started_at + settings.deadline

        def check_time() -> None:
            if cancel is not None and cancel():
                raise _Stopped(Status.CANCELLED, "cancelled before the search began")
            if time.monotonic() > due:
                reason = (
                    f"the deadline of {settings.deadline:g} s passed while the map and poses were prepared"
                )
                raise _Stopped(Status.TIMEOUT, reason)

        check_fleet_size(len(tasks))
        lattice = self.prepare(occupancy_map, settings)
        standing = _checked_obstacles(obstacles)
        points = lattice.space.to_points(standing)
        hold_idle = settings.idle_robots == "hold"
        ends = Ends(lattice, tasks, points, snap_distance=settings.snap_distance, hold_idle=hold_idle)
        try:
            legs = ends.unreachable or find_legs(ends, self._lattice_around, check_time)
        except _Stopped as stop:
            result = stop.plan
        else:
            if isinstance(legs, Legs):
                instance = _instance(ends, legs, settings)
                paths = None if warm_start is None else earlier_paths(warm_start, instance.names, legs)
                usual_finish = _usual_finish(instance)
                plan = solve(
                    instance,
                    settings.solver,
                    settings.deadline if work_limit is not None else self._solver_time(due, usual_finish),
                    settings.max_group_size,
                    settings.seed,
                    on_plan=on_plan,
                    cancel=cancel,
                    work_limit=work_limit,
                    memory_limit_mb=settings.memory_limit_mb,
                    warm_start=paths,
                )
                solved_at = time.monotonic()
                result = _finished(tasks, settings, standing, ends, legs, instance, plan)
                # Failures count too, or a reserve that grew under load could cause them for ever.
                finish = (time.monotonic() - solved_at, usual_finish)
                self._finishes.append(finish if result.has_paths else _NOMINAL_FINISH)
            else:
                proven = any(fault.code != ErrorCode.NO_WAY_ONTO_LATTICE for fault in legs)
                result = _refusal(Status.UNSOLVABLE if proven else Status.GAVE_UP, legs)
        return replace(result, planning_time=time.monotonic() - started_at)

    def _lattice_around(self, standing: Points) -> Lattice:
        """Keeping the last one keeps its grid, and with it the solver's distance tables."""
        assert self._lattice is not None
        if self._narrowed is None or not np.array_equal(self._narrowed.standing, standing):
            self._narrowed = self._lattice.with_standing(standing)
        return self._narrowed

    def _solver_time(self, due: float, usual_finish: float) -> float:
        """What is left after setting aside the time to finish, at the upper quartile of its recent pace."""
        left = max(due - time.monotonic(), 1e-6)
        # A smaller plan speaks only for its own share of the work, so a hiccup there is not magnified.
        estimates = sorted(
            took * usual_finish / usual if usual > usual_finish else took + usual_finish - usual
            for took, usual in self._finishes
        )
        reserve = _FINISH_SAFETY * estimates[round(0.75 * (len(estimates) - 1))] + _SOLVER_OVERRUN_SECONDS
        return max(left - reserve, _LEAST_SOLVER_SHARE * left)


def _checked_obstacles(obstacles: ArrayLike) -> Floats:
    try:
        places = np.asarray(obstacles, dtype=float)
    except (TypeError, ValueError):
        places = np.zeros(1)
    if places.size and not (places.ndim == 2 and places.shape[1] == 2 and (np.abs(places) < 1e15).all()):
        raise InvalidInput("obstacles must be pairs of finite x and y", ErrorCode.NOT_FINITE)
    return places.reshape(-1, 2)


def _instance(ends: Ends, legs: Legs, settings: PlannerSettings) -> Instance:
    lattice = legs.lattice
    starts, goals = (
        [(x, y) for x, y in lattice.cells(nodes).tolist()] for nodes in (legs.start_nodes, legs.goal_nodes)
    )
    return Instance(lattice.grid, starts, goals, settings.rules, [ends.names[robot] for robot in legs.robots])


def _usual_finish(instance: Instance) -> float:
    """Finishing takes time for each move and, less, for each wait; straight distances estimate both."""
    trips = [abs(sx - gx) + abs(sy - gy) for (sx, sy), (gx, gy) in zip(instance.starts, instance.goals)]
    return _FINISH_SECONDS + _FINISH_SECONDS_A_STEP * (sum(trips) + 0.3 * len(trips) * max(trips, default=0))


def _refusal(status: Status, faults: Sequence[Fault]) -> FleetPlan:
    return FleetPlan(status=status, reason=summarise(faults), faults=tuple(faults))


def failed_check(flaw: str) -> FleetPlan:
    message = f"the plan was withheld because it failed its check, which is a bug in Coopath: {flaw}"
    return _refusal(Status.GAVE_UP, [Fault(ErrorCode.PLAN_FAILED_CHECK, message)])


def _finished(
    tasks: Sequence[RobotTask],
    settings: PlannerSettings,
    obstacles: Floats,
    ends: Ends,
    legs: Legs,
    instance: Instance,
    plan: Plan,
) -> FleetPlan:
    outcome = FleetPlan(
        status=plan.status, reason=plan.reason, faults=plan.faults, lower_bound=plan.lower_bound
    )
    if not plan.has_paths:
        return outcome
    if flaw := find_violation(instance, plan.paths):
        return failed_check(flaw)
    space = legs.lattice.space
    steps = len(plan.paths[0]) if plan.paths else 1
    cells = np.fromiter(chain.from_iterable(chain.from_iterable(plan.paths)), np.intp).reshape(-1, steps, 2)
    poses = timed_poses(ends, legs, cells)
    step_duration = round(legs.lattice.step_length * space.map.resolution / settings.max_speed, 12)
    if flaw := find_flaw(
        space.map, tasks, settings, poses, step_duration, obstacles=obstacles, blocked=space.blocked
    ):
        return failed_check(flaw)
    dependencies = derive_dependencies(poses, settings.robot_gap)
    return replace(
        outcome,
        cost=plan.cost,
        notes=(*moved_goals(ends, poses), *dependencies.warnings(ends.names)),
        step_duration=step_duration,
        names=tuple(ends.names),
        poses=poses,
        dependencies=dependencies,
        lattice_paths=dict(zip(instance.names, cells)),
    )
