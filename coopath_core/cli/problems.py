"""What `plan` and `check` are given: a metric map with a task file, or a grid with a scenario."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from coopath_core.cli.options import add_settings_arguments, count, flag, given_settings
from coopath_core.floor import OccupancyMap, RobotTask, SiteRules
from coopath_core.formats import (
    read_map_server,
    read_movingai_map,
    read_movingai_scenario,
    read_site,
    read_tasks,
)
from coopath_core.formats.files import file_error
from coopath_core.pipeline import PlannerSettings
from coopath_core.problem import Instance, InvalidInput, Rules

RULES = tuple(rule.name for rule in fields(Rules))
SEARCH = ("solver", "deadline", "max_group_size", "seed", "memory_limit_mb")
METRIC = tuple(declared.name for declared in fields(PlannerSettings) if declared.name not in RULES + SEARCH)
SITE_FILES = ("keepout", "speed_mask", "lanes")


@dataclass(frozen=True)
class MetricProblem:
    map: OccupancyMap
    tasks: list[RobotTask]
    settings: PlannerSettings
    site: SiteRules


@dataclass(frozen=True)
class GridProblem:
    instance: Instance
    settings: PlannerSettings


def add_problem_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", metavar="MAP", help="a map_server .yaml file, or a Moving AI .map file")
    parser.add_argument("tasks", metavar="TASKS", help="a .yaml task file, or for a .map a .scen file")
    parser.add_argument("--robots", type=count, metavar="N", help="take only the first N robots")
    add_settings_arguments(
        parser.add_argument_group("rules", "On a .map grid, --following is on by default."), RULES
    )
    add_settings_arguments(parser.add_argument_group("metric maps"), METRIC)
    add_site_arguments(parser)


def add_site_arguments(parser: argparse.ArgumentParser) -> None:
    site = parser.add_argument_group("site rules", "Nav2's own files, for a metric map.")
    site.add_argument(
        "--keepout", metavar="MASK.yaml", help="no robot's centre enters this mask's black cells"
    )
    site.add_argument(
        "--speed-mask", metavar="MASK.yaml", help="a cell of v takes v percent off the top speed"
    )
    site.add_argument("--lanes", metavar="FILE.geojson", help="a route graph: one-way lanes and speed limits")


def site_from(arguments: argparse.Namespace) -> SiteRules:
    return read_site(arguments.keepout, arguments.speed_mask, arguments.lanes)


def read_problem(
    arguments: argparse.Namespace, saved_settings: Mapping[str, Any] | None = None
) -> MetricProblem | GridProblem:
    """Flags take precedence over `saved_settings`, and those over the defaults."""
    chosen = {**(saved_settings or {}), **given_settings(arguments)}
    map_suffix, tasks_suffix = Path(arguments.map).suffix.lower(), Path(arguments.tasks).suffix.lower()
    if map_suffix == ".scen":
        raise file_error(arguments.map, "is a scenario: give the map first")
    if map_suffix == ".map" or (tasks_suffix == ".scen" and map_suffix not in (".yaml", ".yml")):
        if tasks_suffix in (".yaml", ".yml"):
            raise file_error(arguments.tasks, "is a task file in metres, but a .map grid needs a .scen file")
        if unused := [flag(name) for name in METRIC + SITE_FILES if getattr(arguments, name) is not None]:
            raise InvalidInput(f"{', '.join(unused)}: only for metric maps, and {arguments.map} is a grid")
        settings = PlannerSettings(**{**asdict(Rules()), **chosen})
        grid = read_movingai_map(arguments.map)
        starts, goals = read_movingai_scenario(arguments.tasks, arguments.robots, grid=grid)
        return GridProblem(Instance(grid, starts, goals, settings.rules), settings)

    if tasks_suffix == ".scen":
        raise file_error(arguments.tasks, "is a scenario in cells, but a metric map needs a .yaml task file")
    settings = PlannerSettings(**chosen)
    occupancy_map, tasks = read_map_server(arguments.map), read_tasks(arguments.tasks)
    if arguments.robots is not None and arguments.robots > len(tasks):
        raise file_error(arguments.tasks, f"has {len(tasks)} robots, not the {arguments.robots} asked for")
    return MetricProblem(occupancy_map, tasks[: arguments.robots], settings, site_from(arguments))
