"""`coopath simulate`: run a fleet of late robots through random tasks, faster than real time."""

from __future__ import annotations

import argparse
import json
import math
from dataclasses import fields

from coopath_core.cli.options import add_settings_arguments, count, settings_from
from coopath_core.execution.dispatch import DispatchSettings
from coopath_core.execution.simulation import Disturbances, Shift, SimulationResult, simulate
from coopath_core.execution.simulation.run import EXACT_ROBOTS, FRAME_SECONDS
from coopath_core.floor import OccupancyMap
from coopath_core.formats import read_map_server
from coopath_core.formats.files import check_writable, file_error
from coopath_core.pipeline import PlannerSettings

# The work limit stands for the deadline, and the dispatcher gives every robot a goal.
_PLANNER_FLAGS = [
    each.name for each in fields(PlannerSettings) if each.name not in ("deadline", "idle_robots")
]
_DISPATCH_FLAGS = ("horizon", "replan_interval", "patience", "retry_interval", "dwell", "stop_timeout")
_PICTURE_SUFFIXES = (".gif", ".png", ".svg", ".pdf")
_MOST_FRAMES = 600


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="run a fleet of late robots through random tasks",
        description="Run planner, dispatcher and simulated robots; the same seed gives the same run. Exits "
        "with 0 if all tasks are done without a collision, 1 if not, and 2 for bad input.",
    )
    parser.add_argument("map", metavar="MAP", help="a map_server .yaml file")
    add_settings_arguments(parser, defaults=Shift)
    add_settings_arguments(parser, defaults=Disturbances)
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
        _check_picture(arguments.plot)
    occupancy_map = read_map_server(arguments.map)
    with tqdm(total=shift.tasks, unit="task", disable=None, leave=False) as progress:
        result = simulate(
            occupancy_map,
            shift,
            disturbances=settings_from(arguments, Disturbances),
            planner_settings=planner,
            dispatch_settings=settings_from(arguments, EXACT_ROBOTS),
            record_seconds=arguments.plot_seconds if arguments.plot else 0,
            on_arrival=progress.update,
        )
    print(_as_json(result) if arguments.json else _summary(result))
    if arguments.plot:
        _plot(arguments.plot, occupancy_map, result, planner.robot_radius)
    return 1 if result.collisions or result.stuck else 0


def _check_picture(path: str) -> None:
    if not path.lower().endswith(_PICTURE_SUFFIXES):
        raise file_error(path, f"a picture's name must end in one of {', '.join(_PICTURE_SUFFIXES)}")
    check_writable(path)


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
    }
    return json.dumps(document)


def _summary(result: SimulationResult) -> str:
    least = f", least distance {result.min_distance:.3f} m" if math.isfinite(result.min_distance) else ""
    lines = [
        f"{result.tasks_done} of {result.tasks} tasks in {result.seconds:.0f} simulated seconds: "
        f"{result.throughput:.0f} an hour, the longest {result.longest_task:.0f} s",
        f"{result.collisions} collisions{least}",
        f"{result.plans} plans, and {result.failed_plans} requests without one",
    ]
    return "\n".join([*lines, *(f"given up: {line}" for line in result.stuck)])


def _plot(path: str, occupancy_map: OccupancyMap, result: SimulationResult, radius: float) -> None:
    from coopath_core.drawing import pictures  # Matplotlib takes half a second to import

    if path.lower().endswith(".gif"):
        pictures.save_animation(
            path,
            occupancy_map,
            result.positions,
            radius,
            goals=result.goals,
            max_frames=_MOST_FRAMES,
            frames_a_step=1,
        )
    else:
        title = f"{len(result.names)} robots, the first {(result.positions.shape[1] - 1) * FRAME_SECONDS:g} s"
        pictures.save_paths(path, occupancy_map, result.positions, radius, names=result.names, title=title)
