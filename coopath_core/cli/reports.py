"""A plan as the command line gives it: a summary, JSON, or a picture."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from coopath_core.cli.problems import RULES, SEARCH, GridProblem, MetricProblem
from coopath_core.floor import OccupancyMap, Pose, SiteRules
from coopath_core.floor.map.occupancy import OCCUPIED
from coopath_core.floor.tasks import radii_and_speeds
from coopath_core.formats.files import check_writable, file_error
from coopath_core.formats.plans import plan_json
from coopath_core.geometry.arrays import Floats
from coopath_core.pipeline import FleetPlan
from coopath_core.trajectory.dependencies import derive_dependencies

# Moves on a grid conflict if they share a cell or cross, and any others stay more than half a cell apart.
_GRID_GAP = 0.5
_GRID_RADIUS = 0.4
_PICTURE_SUFFIXES = (".png", ".gif", ".svg", ".pdf", ".jpg", ".jpeg")


def summary(problem: MetricProblem | GridProblem, plan: FleetPlan) -> str:
    if not plan.has_paths:
        causes = [f"{fault.message} [{fault.code.name}]" for fault in plan.faults] or [plan.reason]
        return f"no plan ({plan.status.value}): " + "\n  ".join((*causes, *plan.notes)) + "\n"
    steps = max(plan.poses.shape[1] - 1, 0)
    checked = f"planned in {plan.planning_time:.2f} s and checked"
    if isinstance(problem, GridProblem):
        lines = [f"{_robots(plan)}, {steps} steps, {_cost(plan)}, {checked}"]
    else:
        lines = [
            _metres_and_seconds(plan),
            f"{steps} steps of {plan.step_duration:.3g} s, {_cost(plan)} on the lattice, {checked}",
        ]
    return f"{plan.status.value}: " + "\n  ".join((*lines, *plan.notes)) + "\n"


def _robots(plan: FleetPlan) -> str:
    return "1 robot" if len(plan.names) == 1 else f"{len(plan.names)} robots"


def _cost(plan: FleetPlan) -> str:
    return f"cost {plan.cost} (lower bound {plan.lower_bound})"


def _metres_and_seconds(plan: FleetPlan) -> str:
    least = float(plan.least_distance.sum())
    bound = f" (lower bound {least:.1f} m)" if least > 0 else ""
    last = plan.arrival.max(initial=0)
    return f"{_robots(plan)}, {plan.distance.sum():.1f} m in all{bound}, last arrival after {last:.1f} s"


def as_json(problem: MetricProblem | GridProblem, plan: FleetPlan) -> str:
    settings = asdict(problem.settings)
    paths, dependencies = plan.poses, plan.dependencies
    figures: dict[str, Floats] = {}
    if isinstance(problem, GridProblem):
        settings = {name: settings[name] for name in SEARCH + RULES}
        paths, dependencies = plan.poses.astype(int), derive_dependencies(plan.poses, _GRID_GAP)
    else:
        figures["radius"], figures["max_speed"] = _radii_and_speeds(problem)
        figures |= {name: getattr(plan, name).round(6) for name in ("distance", "arrival", "least_distance")}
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
        figures=figures,
        dependencies=dependencies,
    )


def _radii_and_speeds(problem: MetricProblem) -> tuple[Floats, Floats]:
    return radii_and_speeds(problem.tasks, problem.settings.robot_radius, problem.settings.max_speed)


def check_picture(path: str) -> None:
    """Refuse a name that no picture can be saved under, before any work is spent on it."""
    if not path.lower().endswith(_PICTURE_SUFFIXES):
        raise file_error(path, f"a picture's name must end in one of {', '.join(_PICTURE_SUFFIXES)}")
    check_writable(path)


def plot(path: str, problem: MetricProblem | GridProblem, plan: FleetPlan) -> None:
    from coopath_core.drawing import pictures  # Matplotlib takes half a second to import

    if isinstance(problem, MetricProblem):
        floor, site, radii = problem.map, problem.site, _radii_and_speeds(problem)[0]
        title = _metres_and_seconds(plan)
    else:
        floor = OccupancyMap(~problem.instance.grid.free * np.int8(OCCUPIED), 1.0, Pose(-0.5, -0.5))
        site, radii = SiteRules(), np.array(_GRID_RADIUS)
        title = f"{_robots(plan)}, {_cost(plan)}"
    on_grid, width = isinstance(problem, GridProblem), problem.settings.lane_width
    if path.lower().endswith(".gif"):
        pictures.save_animation(path, floor, plan.poses, radii, site=site, lane_width=width, on_grid=on_grid)
    else:
        pictures.save_paths(
            path,
            floor,
            plan.poses,
            radii,
            names=plan.names,
            title=title,
            site=site,
            lane_width=width,
            on_grid=on_grid,
        )
