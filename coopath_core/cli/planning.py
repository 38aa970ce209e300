"""Planning a problem from the command line, where Ctrl-C ends the search."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from coopath_core.cli.problems import SEARCH, GridProblem, MetricProblem
from coopath_core.pipeline import FleetPlan, FleetPlanner
from coopath_core.pipeline.fleet_plan import failed_check
from coopath_core.solvers import solve
from coopath_core.verify.paths import find_violation


def plan_problem(problem: MetricProblem | GridProblem, work_limit: int | None) -> FleetPlan:
    """The deadline starts once the map is prepared."""
    if isinstance(problem, GridProblem):
        return _plan_on_grid(problem, work_limit)
    planner = FleetPlanner()
    planner.prepare(problem.map, problem.settings, site=problem.site, tasks=problem.tasks)
    with _ctrl_c_cancels() as cancel:
        return planner.plan(
            problem.map,
            problem.tasks,
            problem.settings,
            cancel=cancel,
            work_limit=work_limit,
            site=problem.site,
        )


def _plan_on_grid(problem: GridProblem, work_limit: int | None) -> FleetPlan:
    """The poses are cells, without a yaw."""
    instance, settings = problem.instance, problem.settings
    search = {name: getattr(settings, name) for name in SEARCH}
    with _ctrl_c_cancels() as cancel:
        plan = solve(instance, **search, cancel=cancel, work_limit=work_limit)
    if plan.has_paths and (flaw := find_violation(instance, plan.paths)):
        return failed_check(flaw)
    outcome = FleetPlan(
        status=plan.status,
        reason=plan.reason,
        faults=plan.faults,
        cost=plan.cost,
        lower_bound=plan.lower_bound,
        step_duration=1.0,
        planning_time=plan.planning_time,
    )
    return (
        replace(outcome, names=instance.names, poses=np.array(plan.paths, float)) if plan.paths else outcome
    )


@contextmanager
def _ctrl_c_cancels() -> Iterator[Callable[[], bool]]:
    """The first Ctrl-C ends the search with the best plan so far; a second one ends the command."""
    pressed = threading.Event()
    usual = signal.getsignal(signal.SIGINT)
    if usual is not signal.default_int_handler or threading.current_thread() is not threading.main_thread():
        yield pressed.is_set
        return

    def press(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, press)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, usual)
