"""`coopath simulate`: run a fleet of late robots through random tasks, faster than real time."""

from __future__ import annotations

import argparse
import json
import math
from dataclasses import fields

from coopath_core.cli.options import add_settings_arguments, count, flag, given_settings, settings_from
from coopath_core.cli.problems import add_site_arguments, site_from
from coopath_core.cli.reports import check_picture
from coopath_core.execution.dispatch import DispatchSettings
from coopath_core.execution.simulation import (
    Disturbances,
    Network,
    PursuitSettings,
    Shift,
    SimulationResult,
    simulate,
)
from coopath_core.execution.simulation.run import EXACT_ROBOTS, FRAME_SECONDS
from coopath_core.floor import OccupancyMap, SiteRules
from coopath_core.formats import read_map_server
from coopath_core.pipeline import PlannerSettings
from coopath_core.problem.errors import InvalidInput

# The work limit stands for the deadline, and the dispatcher gives every robot a goal.
_PLANNER_FLAGS = [
    each.name for each in fields(PlannerSettings) if each.name not in ("deadline", "idle_robots")
]
_DISPATCH_FLAGS = (
    "horizon",
    "replan_interval",
    "patience",
    "retry_interval",
    "dwell",
    "stop_timeout",
    "lookahead",
    "arrival_tolerance",
)
_MOST_FRAMES = 600


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="run a fleet of late robots through random tasks",
        description="Run planner, dispatcher and simulated robots; the same seed gives the same run. Exits "
        "with 0 if all tasks are done without a contact or a broken rule, 1 if not, and 2 for bad input.",
    )
    parser.add_argument("map", metavar="MAP", help="a map_server .yaml file")
    add_settings_arguments(parser, defaults=Shift)
    add_settings_arguments(parser, defaults=Disturbances)
    add_site_arguments(parser)
    mixed = parser.add_argument_group("mixed fleet", "The robots take these values in turn.")
    mixed.add_argument("--radii", type=float, nargs="+", default=(), metavar="X", help="radii, in m")
    mixed.add_argument(
        "--max-speeds", type=float, nargs="+", default=(), metavar="X", help="top speeds, in m/s"
    )
    steering = parser.add_argument_group("robots that do not track exactly")
    steering.add_argument(
        "--controller",
        choices=("exact", "pure_pursuit"),
        default="exact",
        help="pure_pursuit drives as Nav2 does; the dispatcher then has its defaults (default: exact)",
    )
    add_settings_arguments(steering, defaults=PursuitSettings)
    add_settings_arguments(steering, defaults=Network)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("--plot", metavar="FILE", help="animate the run (.gif) or draw it (.png, .svg, .pdf)")
    output.add_argument(
        "--plot-seconds",
        type=count,
        default=120,
        metavar="N",
        help="how much of the run to show (default: 120)",
    )
    add_settings_arguments(parser.add_argument_group("planner"), _PLANNER_FLAGS)
    add_settings_arguments(parser.add_argument_group("dispatcher"), _DISPATCH_FLAGS, DispatchSettings)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    shift, planner = settings_from(arguments, Shift), settings_from(arguments)
    if arguments.plot:
        check_picture(arguments.plot)
    pursuit = settings_from(arguments, PursuitSettings) if arguments.controller == "pure_pursuit" else None
    for name in () if pursuit else given_settings(arguments, PursuitSettings):
        raise InvalidInput(f"{flag(name)} needs --controller pure_pursuit")
    occupancy_map, site = read_map_server(arguments.map), site_from(arguments)
    with tqdm(total=shift.tasks, unit="task", disable=None, leave=False) as progress:
        result = simulate(
            occupancy_map,
            shift,
            disturbances=settings_from(arguments, Disturbances),
            planner_settings=planner,
            dispatch_settings=settings_from(arguments, DispatchSettings if pursuit else EXACT_ROBOTS),
            record_seconds=arguments.plot_seconds if arguments.plot else 0,
            on_arrival=progress.update,
            pursuit=pursuit,
            network=settings_from(arguments, Network),
            site=site,
            radii=arguments.radii,
            max_speeds=arguments.max_speeds,
        )
    print(_as_json(result) if arguments.json else _summary(result))
    if arguments.plot:
        _plot(arguments.plot, occupancy_map, site, planner.lane_width, result)
    return int(any((result.collisions, result.wall_contacts, result.stuck, *result.broken_rules.values())))


def _as_json(result: SimulationResult) -> str:
    document = {
        "format": 1,
        "robots": len(result.names),
        "tasks": result.tasks,
        "tasks_done": result.tasks_done,
        "collisions": result.collisions,
        "min_distance": round(result.min_distance, 6) if math.isfinite(result.min_distance) else None,
        "throughput": round(result.throughput, 1),
        "seconds": result.seconds,
        "longest_task": result.longest_task,
        "plans": result.plans,
        "failed_plans": result.failed_plans,
        "deadlock": bool(result.stuck),
        "stuck": result.stuck,
        "wall_contacts": result.wall_contacts,
        "broken_rules": result.broken_rules,
        "efficiency": round(result.efficiency, 4),
    }
    return json.dumps(document)


def _summary(result: SimulationResult) -> str:
    least = f", least distance {result.min_distance:.3f} m" if math.isfinite(result.min_distance) else ""
    lines = [
        f"{result.tasks_done} of {result.tasks} tasks in {result.seconds:.0f} simulated seconds: "
        f"{result.throughput:.0f} an hour, the longest {result.longest_task:.0f} s",
        f"efficiency {result.efficiency:.2f}",
        f"{result.collisions} collisions{least}; {result.wall_contacts} contacts with walls",
        *(f"{times} times a {rule} rule was broken" for rule, times in result.broken_rules.items() if times),
        f"{result.plans} plans, and {result.failed_plans} requests without one",
    ]
    return "\n".join([*lines, *(f"given up: {line}" for line in result.stuck)])


def _plot(
    path: str, occupancy_map: OccupancyMap, site: SiteRules, lane_width: float, result: SimulationResult
) -> None:
    from coopath_core.drawing import pictures  # Matplotlib takes half a second to import

    if path.lower().endswith(".gif"):
        pictures.save_animation(
            path,
            occupancy_map,
            result.positions,
            result.radii,
            goals=result.goals,
            max_frames=_MOST_FRAMES,
            frames_a_step=1,
            site=site,
            lane_width=lane_width,
        )
    else:
        title = f"{len(result.names)} robots, the first {(result.positions.shape[1] - 1) * FRAME_SECONDS:g} s"
        pictures.save_paths(
            path,
            occupancy_map,
            result.positions,
            result.radii,
            names=result.names,
            title=title,
            site=site,
            lane_width=lane_width,
        )
