"""`coopath bench floor`: how well plans drive on map_server maps."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from coopath_core.cli.options import (
    add_settings_arguments,
    argument_type,
    count,
    positive_count,
    settings_from,
)
from coopath_core.formats import read_map_server
from coopath_core.pipeline import PlannerSettings
from coopath_core.problem.settings import Allowed

_DEFAULT_ROBOTS = 10


def add_parser(benchmarks: Any) -> None:
    purpose = "length, time and grazing of plans on map_server maps, against each robot alone"
    parser = benchmarks.add_parser(
        "floor",
        help=purpose,
        description=purpose,
        epilog="Exit codes: 0 done, 1 an invalid plan or a least_distance over 2% too long, 2 bad input.",
    )
    add = parser.add_argument
    add("maps", nargs="+", type=Path, metavar="MAP", help="a map_server .yaml file")
    add(
        "--robots",
        nargs="+",
        type=positive_count,
        metavar="N",
        help=f"fleet sizes; default {_DEFAULT_ROBOTS}, or none with --lone-trips",
    )
    add("--seeds", nargs="+", type=count, default=[1, 2, 3, 4, 5], metavar="N", help="default 1 2 3 4 5")
    add("--lone-trips", type=count, default=0, metavar="N", help="trips of one robot for each seed")
    add(
        "--spare",
        type=argument_type(Allowed(float, range=(0.0, 100.0))),
        default=0.05,
        metavar="METRES",
        help="a lone trip has a way whose passages are this much wider than the disc; default 0.05",
    )
    add("--work-limit", type=count, metavar="N", help="replaces the deadline, reproducibly")
    names = [declared.name for declared in fields(PlannerSettings) if declared.name != "seed"]
    add_settings_arguments(parser.add_argument_group("planner"), names)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> int:
    from coopath_core.bench.floor.run import FloorBenchmark, summary

    settings = settings_from(arguments)
    maps = [read_map_server(path) for path in arguments.maps]
    fleet_sizes = arguments.robots or ([] if arguments.lone_trips else [_DEFAULT_ROBOTS])
    fleets, lone_trips = [], []
    for path, occupancy_map in zip(arguments.maps, maps):
        benchmark = FloorBenchmark(
            f"{path.parent.name}/{path.stem}", occupancy_map, settings, arguments.work_limit
        )
        fleets += [benchmark.fleets(robots, arguments.seeds) for robots in fleet_sizes]
        if arguments.lone_trips:
            lone_trips.append(benchmark.lone_trips(arguments.lone_trips, arguments.seeds, arguments.spare))
    print(summary(fleets, lone_trips))
    return 1 if any(row.faults for row in fleets + lone_trips) else 0
