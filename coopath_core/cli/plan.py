"""`coopath plan`: plan for a map and tasks from files."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace

import numpy as np

from coopath_core.cli.options import add_settings_arguments, count
from coopath_core.cli.problems import (
    RULES,
    SEARCH,
    GridProblem,
    MetricProblem,
    add_problem_arguments,
    read_problem,
)
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.floor.map.occupancy import OCCUPIED
from coopath_core.formats.files import atomic_output, check_writable, file_error
from coopath_core.formats.plans import plan_json
from coopath_core.pipeline import FleetPlan, FleetPlanner
from coopath_core.pipeline.planner import failed_check
from coopath_core.problem import InvalidInput
from coopath_core.solvers import solve
from coopath_core.trajectory.dependencies import derive_dependencies
from coopath_core.verify.paths import find_violation

# Moves on a grid conflict if they share a cell or cross, and any others stay more than half a cell apart.
_GRID_GAP = 0.5
_GRID_RADIUS = 0.4
_PICTURE_SUFFIXES = (".png", ".gif", ".svg", ".pdf", ".jpg", ".jpeg")


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "plan",
        help="plan paths for a map and tasks",
        description="Plan collision-free paths. Exits with 0 for a plan, 1 for no plan and 2 for bad input.",
    )
    add_problem_arguments(parser)
    search = parser.add_argument_group("search")
    add_settings_arguments(search, SEARCH)
    search.add_argument(
        "--work-limit",
        type=count,
        metavar="N",
        help="stop after this much work, not at the deadline: reproducible",
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the plan as JSON")
    output.add_argument("-o", "--output", metavar="FILE", help="save the plan as JSON, if there is one")
    output.add_argument(
        "--plot", metavar="FILE", help="draw the paths (.png, .svg, .pdf) or animate them (.gif)"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    try:
        _check_outputs(arguments)
        problem = read_problem(arguments)
        if isinstance(problem, MetricProblem):
            planner = FleetPlanner()
            planner.prepare(problem.map, problem.settings)
            with _ctrl_c_cancels() as cancel:
                plan = planner.plan(
                    problem.map,
                    problem.tasks,
                    problem.settings,
                    cancel=cancel,
                    work_limit=arguments.work_limit,
                )
        else:
            plan = _plan_on_grid(problem, arguments.work_limit)
    except InvalidInput as error:
        if arguments.json:
            sys.stdout.write(plan_json(status="invalid_input", reason=str(error), faults=error.faults))
        raise

    document = _as_json(problem, plan) if arguments.json or arguments.output else ""
    # Files first: a reader that closes the pipe early must not cost the plan.
    try:
        if plan.has_paths and arguments.output:
            with atomic_output(arguments.output) as file:
                file.write(document.encode())
    finally:
        sys.stdout.write(document if arguments.json else _summary(problem, plan))
    if plan.has_paths and arguments.plot:
        _plot(arguments.plot, problem, plan)
    return 0 if plan.has_paths else 1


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


def _check_outputs(arguments: argparse.Namespace) -> None:
    if arguments.plot and not arguments.plot.lower().endswith(_PICTURE_SUFFIXES):
        raise file_error(
            arguments.plot, f"a picture's name must end in one of {', '.join(_PICTURE_SUFFIXES)}"
        )
    taken = {os.path.realpath(arguments.map), os.path.realpath(arguments.tasks)}
    for path in filter(None, (arguments.output, arguments.plot)):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise file_error(path, "is also an input or another output of this command; choose another name")
        taken.add(os.path.realpath(path))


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


def _as_json(problem: MetricProblem | GridProblem, plan: FleetPlan) -> str:
    settings = asdict(problem.settings)
    paths, dependencies = plan.poses, plan.dependencies
    if isinstance(problem, GridProblem):
        settings = {name: settings[name] for name in SEARCH + RULES}
        paths, dependencies = plan.poses.astype(int), derive_dependencies(plan.poses, _GRID_GAP)
    return plan_json(
        status=plan.status.value,
        reason=plan.reason,
        faults=plan.faults,
        notes=plan.notes,
        cost=plan.cost,
        lower_bound=plan.lower_bound,
        step_duration=plan.step_duration,
        planning_time=round(plan.planning_time, 4),
        settings=settings,
        names=plan.names,
        paths=paths.tolist(),
        dependencies=dependencies,
    )


def _summary(problem: MetricProblem | GridProblem, plan: FleetPlan) -> str:
    if not plan.has_paths:
        causes = [f"{fault.message} [{fault.code.name}]" for fault in plan.faults] or [plan.reason]
        return f"no plan ({plan.status.value}): " + "\n  ".join(causes) + "\n"
    steps = max(plan.poses.shape[1] - 1, 0)
    clock = f" of {plan.step_duration:.3g} s" if isinstance(problem, MetricProblem) else ""
    headline = (
        f"{plan.status.value}: {len(plan.names)} robots, {steps} steps{clock}, cost {plan.cost} "
        f"(lower bound {plan.lower_bound}), planned in {plan.planning_time:.2f} s and checked"
    )
    return "\n  ".join((headline, *plan.notes)) + "\n"


def _plot(path: str, problem: MetricProblem | GridProblem, plan: FleetPlan) -> None:
    from coopath_core.drawing import pictures  # Matplotlib takes half a second to import

    if isinstance(problem, MetricProblem):
        floor, radius = problem.map, problem.settings.robot_radius
    else:
        floor, radius = (
            OccupancyMap(~problem.instance.grid.free * np.int8(OCCUPIED), 1.0, Pose(-0.5, -0.5)),
            _GRID_RADIUS,
        )
    on_grid = isinstance(problem, GridProblem)
    if path.lower().endswith(".gif"):
        pictures.save_animation(path, floor, plan.poses, radius, on_grid=on_grid)
    else:
        title = f"{len(plan.names)} robots, cost {plan.cost} (lower bound {plan.lower_bound})"
        pictures.save_paths(path, floor, plan.poses, radius, names=plan.names, title=title, on_grid=on_grid)
