"""`coopath check`: validate a saved plan against its map and tasks."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from coopath_core.cli.problems import (
    METRIC,
    RULES,
    GridProblem,
    MetricProblem,
    add_problem_arguments,
    read_problem,
)
from coopath_core.formats.dependencies import read_dependencies
from coopath_core.formats.entries import Entry
from coopath_core.formats.plans import SavedPlan, read_plan
from coopath_core.pipeline import PlannerSettings
from coopath_core.pipeline.checks import find_flaw
from coopath_core.problem import InvalidInput
from coopath_core.trajectory.dependencies import Dependencies
from coopath_core.verify.dependencies import find_unsafe_order
from coopath_core.verify.paths import find_violation, plan_cost

_LARGEST_NUMBER = 1e15
_GRID_GAP = 0.5  # Moves that share no cell and do not cross stay further apart.


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "check",
        help="validate a saved plan",
        description="Validate a saved plan under the settings saved in it; flags take precedence. "
        "Exits with 0 for a valid plan, 1 for an invalid one and 2 for bad input.",
    )
    add_problem_arguments(parser)
    parser.add_argument("plan", metavar="PLAN", help="the JSON from `coopath plan`")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    plan = read_plan(arguments.plan)
    if arguments.robots is None and plan.paths and arguments.tasks.lower().endswith(".scen"):
        # A scenario is a supply of robots, of which a plan takes the first.
        arguments.robots = len(plan.paths)
    problem = read_problem(arguments, _saved_settings(plan.settings))
    if isinstance(problem, MetricProblem):
        flaw = _mismatch(plan, [task.name for task in problem.tasks], 3) or _metric_flaw(problem, plan)
        shown = ["robot_radius", "margin", "max_speed"]
        shown += [name for name in ("max_turn_speed", "max_acceleration") if getattr(problem.settings, name)]
    else:
        flaw = _mismatch(plan, problem.instance.names, 2) or _grid_flaw(problem, plan)
        shown = list(RULES)
    terms = ", ".join(f"{name} {getattr(problem.settings, name)}" for name in shown)
    unchecked = "; it has no dependencies to check" if plan.dependencies is None else ""
    print(f"invalid: {flaw}" if flaw else f"valid: {len(plan.paths)} robots ({terms}){unchecked}")
    return 1 if flaw else 0


def _saved_settings(saved: Entry | None) -> dict[str, Any]:
    if saved is None:
        return {}
    readers = {bool: Entry.switch, int: Entry.whole_number, float: Entry.number, str: Entry.text}
    kinds = {declared.name: type(declared.default) for declared in fields(PlannerSettings)}
    entries = saved.fields((), tuple(kinds), ignore_others=True)
    values = {name: readers[kinds[name]](entry) for name, entry in entries.items() if name in RULES + METRIC}
    try:
        PlannerSettings(**values)  # type: ignore[arg-type]
    except InvalidInput as error:
        raise saved.error(str(error)) from error
    return values


def _mismatch(plan: SavedPlan, names: Sequence[str], width: int) -> str | None:
    """Whether the plan is for other robots, or another kind of map."""
    if names and not plan.paths:
        return f"the file holds no paths (status {plan.status})"
    if strangers := plan.paths.keys() - set(names):
        return f"robot {min(strangers)!r} has a path but no task"
    for name in names:
        if name not in plan.paths:
            return f"robot {name!r} has no path"
        path, first = plan.paths[name], plan.paths[names[0]]
        if path.shape[1] != width:
            return f"robot {name!r} has poses of {path.shape[1]} numbers, but this map needs {width}"
        if len(path) != len(first):
            return f"robot {name!r} has {len(path)} poses, but robot {names[0]!r} has {len(first)}"
        if np.abs(path).max() > _LARGEST_NUMBER:
            return f"robot {name!r} leaves the map"
    return None


def _metric_flaw(problem: MetricProblem, plan: SavedPlan) -> str | None:
    if plan.paths and (plan.step_duration is None or plan.step_duration <= 0):
        return "the plan has no positive step_duration"
    names = [task.name for task in problem.tasks]
    return find_flaw(
        problem.map,
        problem.tasks,
        problem.settings,
        np.array([plan.paths[name] for name in names]),
        plan.step_duration or 0.0,
        site=problem.site,
        dependencies=_dependencies(plan, names),
    )


def _dependencies(plan: SavedPlan, names: Sequence[str]) -> Dependencies | None:
    return None if plan.dependencies is None else read_dependencies(plan.dependencies, plan.rotations, names)


def _grid_flaw(problem: GridProblem, plan: SavedPlan) -> str | None:
    instance = problem.instance
    for name, path in plan.paths.items():
        if (path != np.rint(path)).any():
            return f"robot {name!r} has a position that is not a whole cell"
    paths = [plan.paths[name].astype(int).tolist() for name in instance.names]
    if flaw := find_violation(instance, paths):
        return flaw
    cost = plan_cost(instance, paths)
    if plan.cost not in (None, cost):
        return f"the plan states a cost of {plan.cost}, but its paths cost {cost}"
    dependencies = _dependencies(plan, instance.names)
    if dependencies is None:
        return None
    return find_unsafe_order(np.array(paths, float), dependencies, _GRID_GAP, instance.names)
