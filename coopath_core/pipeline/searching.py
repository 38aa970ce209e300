"""Running the solver on the lattice for its share of the deadline, and validating what it returns."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from coopath_core.floor.legs.matching import Legs
from coopath_core.pipeline import deadline
from coopath_core.pipeline.fleet_plan import FleetPlan, failed_check, refusal
from coopath_core.pipeline.floors import lattice_rules
from coopath_core.pipeline.request import Request
from coopath_core.pipeline.warm_start import earlier_paths
from coopath_core.problem.instance import Instance
from coopath_core.problem.plan import Plan, Status
from coopath_core.solvers import SearchOptions, solve
from coopath_core.verify.paths import find_violation

_SOLVER_OVERRUN_SECONDS = 0.01


def search(
    request: Request,
    names: list[str],
    legs: Legs,
    pace: deadline.Pace,
    substeps: int,
    *,
    first_plan: bool = False,
) -> FleetPlan:
    """A plan with `lattice_paths` but no poses yet, or the reason why there is none."""
    lattice = legs.lattice
    starts, goals = (lattice.cells(nodes).tolist() for nodes in (legs.start_nodes, legs.goal_nodes))
    instance = Instance(lattice.grid, starts, goals, lattice_rules(request.settings), names)
    plan = _solve(request, instance, legs, pace, substeps, first_plan)
    if plan.status == Status.UNSOLVABLE:
        advice = " on the lattice; lower margin, change a goal, or give them a place to pass"
        return refusal(plan.status, [replace(fault, message=fault.message + advice) for fault in plan.faults])
    outcome = FleetPlan(status=plan.status, reason=plan.reason, lower_bound=plan.lower_bound)
    if not plan.has_paths:
        pace.forget_one()
        return outcome
    if flaw := find_violation(instance, plan.path_array):
        return failed_check(flaw)
    return replace(outcome, cost=plan.cost, lattice_paths=dict(zip(names, plan.path_array.astype(np.intp))))


def _solve(
    request: Request, instance: Instance, legs: Legs, pace: deadline.Pace, substeps: int, first_plan: bool
) -> Plan:
    """The search may go on for a first plan for as long as one could still be delivered on time."""
    settings, lattice, warm_start = request.settings, legs.lattice, request.warm_start
    travel = (lattice.points[legs.goal_nodes] - lattice.points[legs.start_nodes]) / lattice.spacing
    trips = np.abs(travel.real) + np.abs(travel.imag)
    moves, poses = float(trips.sum()), len(trips) * float(trips.max(initial=0))
    sizes = moves * substeps, poses * substeps
    reserve = _SOLVER_OVERRUN_SECONDS + pace.reserve(
        deadline.walk_seconds(*sizes) + deadline.finish_seconds(*sizes)
    )
    left = settings.deadline if request.due == math.inf else max(request.due - time.monotonic(), 1e-6)
    # An estimate may be wrong, so even a hopeless search gets a try.
    seconds = max(left - reserve, left / 4)
    comfortable = max(left - deadline.SAFETY * reserve, left / 4)
    handover = deadline.Handover(comfortable, deadline.smoothing_seconds(len(trips), moves))
    sharing = settings.smoothing and request.work_limit is None
    # Without a clock nothing is shared; but smoothing that resumes earlier poses needs no better walk.
    first_plan |= settings.smoothing and not sharing and isinstance(warm_start, Mapping) and bool(warm_start)

    def hear(plan: Plan) -> None:
        handover.hear(plan)
        if request.on_plan is not None:
            request.on_plan(plan)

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
        warm_start=None if warm_start is None else earlier_paths(warm_start, instance.names, legs),
        options=SearchOptions(tidy=not settings.smoothing),
        enough=(lambda: True) if first_plan else handover.enough if sharing else None,
        improve_for=None if request.work_limit is not None else handover.latest if sharing else comfortable,
    )
    if plan.status != Status.TIMEOUT or request.work_limit is not None:
        return plan
    usual = deadline.search_seconds(len(trips), moves, len(lattice.points))
    reason = (
        f"no plan was found in the {seconds:.2g} s that the deadline of {settings.deadline:g} s left for "
        f"the search, with about {reserve:.2g} s needed to check one"
    )
    return replace(
        plan, reason=reason + deadline.advice(settings.deadline - left + max(usual, 2 * seconds) + reserve)
    )
