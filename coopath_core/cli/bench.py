"""`coopath bench`: the arguments of the benchmarks. The benchmarks themselves load only when run."""

from __future__ import annotations

import shutil
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from coopath_core import SOLVERS, InvalidInput, Rules
from coopath_core.bench.thesis.settings import EXPERIMENTS, PRESETS
from coopath_core.cli import bench_floor
from coopath_core.cli.options import add_settings_arguments, positive_count, seconds, settings_from

__all__ = ["add_parser"]

_DEFAULT_CASES = "random-32-32-20:50,150,300 warehouse-10-20-10-2-1:100,300 warehouse-20-40-10-2-2:500"
_PEERS = {  # by their functions in bench.peers
    "lacam3": "lacam3, and once more to its first plan only",
    "lg_lacam": "LG-LaCAM, with windows of 10 and 20",
    "lns2": "MAPF-LNS2",
    "tackle": "TACKLE",
}
_FOLDER_HELP = "folder with MovingAI's MAP.map and MAP-random-N.scen files"
_EPILOG = (
    "Each run is added to a CSV file as it ends, and the same command goes on from there. Exit codes: "
    "0 done, 1 an invalid plan or a contradiction, 2 bad input, 3 stopped by --stop-after."
)


def add_parser(subparsers: Any) -> None:
    bench = subparsers.add_parser("bench", help="measure the solvers", description="Measure the solvers.")
    benchmarks = bench.add_subparsers(dest="benchmark", required=True)
    for name, purpose, add_arguments, run in (
        ("thesis", "reproduce the experiments of Standley's thesis", _thesis_arguments, _run_thesis),
        ("optimal", "prove published optima of MovingAI problems", _optimal_arguments, _run_optimal),
        ("movingai", "cost at a deadline on MovingAI problems", _movingai_arguments, _run_movingai),
    ):
        parser = benchmarks.add_parser(name, help=purpose, description=purpose, epilog=_EPILOG)
        add_arguments(parser)
        _shared_arguments(parser)
        parser.set_defaults(run=run)
    bench_floor.add_parser(benchmarks)


def _shared_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, default=0, help="default 0")
    add("--out", type=Path, default=Path("bench-results"), metavar="FOLDER", help="default %(default)s")
    add("--core", type=int, help="the CPU core to run on; default the last")
    add("--stop-after", type=seconds, metavar="SECONDS", help="start no new run after this long")
    add("--report-only", action="store_true", help="summarise and draw what has been measured so far")


def _thesis_arguments(parser: ArgumentParser) -> None:
    presets = "; ".join(
        f"{name}: {preset.instances}, {preset.sample}, {preset.reference_limit:g}, {preset.long_limit:g}"
        for name, preset in PRESETS.items()
    )
    experiments = "; ".join(f"{name}: {purpose}" for name, purpose in EXPERIMENTS.items())
    add = parser.add_argument
    add("--experiments", nargs="+", choices=EXPERIMENTS, metavar="NAME", help=f"default all. {experiments}")
    add("--preset", choices=PRESETS, default="quick", help=f"sets the next four; default quick. {presets}")
    add("--instances", type=positive_count, metavar="N", help="problems in each experiment")
    add("--sample", type=positive_count, metavar="N", help="how many of them the slow variants get")
    add("--reference-limit", type=seconds, metavar="SECONDS", help="for optimal to solve a reference problem")
    add("--long-limit", type=seconds, metavar="SECONDS", help="for MGS, LB and the anytime sample on one")
    add("--limit", type=seconds, metavar="SECONDS", help="for all else, doubled for subproblems; default 1")


def _optimal_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, help=_FOLDER_HELP)
    add("optima", type=Path, help="CSV file with the columns map, scen, agents and optimal_soc")
    add("--deadline", type=seconds, default=2.0, metavar="SECONDS", help="for each row; default 2")


def _movingai_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, help=_FOLDER_HELP)
    add("--cases", nargs="+", type=_case, metavar="MAP:ROBOTS,...", help=f"default {_DEFAULT_CASES}")
    add("--scenarios", nargs="+", type=positive_count, default=[1, 2, 3], metavar="N", help="default 1 2 3")
    add("--deadline", type=seconds, default=1.0, metavar="SECONDS", help="default 1")
    add("--solver", nargs="+", choices=SOLVERS, default=["anytime"], help="one or more; default anytime")
    add("--max-group-size", type=positive_count, default=1, metavar="N", help="for mgs; default 1")
    add_settings_arguments(parser, defaults=Rules)
    for option, name in _PEERS.items():
        add(f"--{option.replace('_', '-')}", type=_executable, metavar="PATH", help=f"also run this {name}")


def _run_thesis(arguments: Namespace) -> int:
    from coopath_core.bench.harness import conduct
    from coopath_core.bench.thesis.experiments import ThesisBenchmark

    preset = PRESETS[arguments.preset]
    given = {field.name: getattr(arguments, field.name) for field in fields(preset)}
    settings = replace(preset, **{name: value for name, value in given.items() if value is not None})
    return conduct(ThesisBenchmark(settings, arguments.experiments or EXPERIMENTS), arguments)


def _run_optimal(arguments: Namespace) -> int:
    from coopath_core.bench.harness import conduct
    from coopath_core.bench.optimal import OptimalBenchmark

    benchmark = OptimalBenchmark(arguments.folder, arguments.optima, arguments.deadline, arguments.seed)
    return conduct(benchmark, arguments)


def _run_movingai(arguments: Namespace) -> int:
    from coopath_core.bench import peers
    from coopath_core.bench.harness import conduct
    from coopath_core.bench.measure import Variant
    from coopath_core.bench.movingai import MovingAiBenchmark
    from coopath_core.bench.scenarios import load_scenario

    rules = settings_from(arguments, Rules)
    executables = {option: path for option in _PEERS if (path := getattr(arguments, option))}
    if executables and rules != Rules():
        raise InvalidInput("the C++ solvers plan under the default rules only")
    if arguments.lacam3 and not arguments.deadline.is_integer():
        raise InvalidInput(f"lacam3 takes its deadline in whole seconds, not {arguments.deadline:g}")
    size = arguments.max_group_size
    contestants: list[Variant | peers.Peer] = [
        Variant(solver if size == 1 else f"{solver} (groups of {size})", solver, size, traced=True)
        for solver in arguments.solver
    ]
    for option, path in executables.items():
        contestants += getattr(peers, option)(path)
    scenarios = [
        load_scenario(arguments.folder, map_name, number, robots, rules)
        for map_name, fleet_sizes in arguments.cases or map(_case, _DEFAULT_CASES.split())
        for robots in fleet_sizes
        for number in arguments.scenarios
    ]
    return conduct(MovingAiBenchmark(scenarios, contestants, arguments.deadline, arguments.seed), arguments)


def _case(text: str) -> tuple[str, list[int]]:
    map_name, _, fleet_sizes = text.rpartition(":")
    if not map_name:
        raise ArgumentTypeError(f"expected a map and fleet sizes such as den312d:50,100, not {text!r}")
    return map_name.removesuffix(".map"), [positive_count(size) for size in fleet_sizes.split(",")]


def _executable(text: str) -> Path:
    found = shutil.which(text)
    if found is None:
        raise ArgumentTypeError(f"{text} is not an executable file")
    return Path(found).absolute()
