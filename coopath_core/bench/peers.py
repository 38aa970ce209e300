"""Run the C++ solvers lacam3, LG-LaCAM, MAPF-LNS2 and TACKLE, and read what they write.

Their times come from their own clocks, which like ours leave out starting the process and reading the
files. The clocks of lacam3 and LG-LaCAM cover their distance tables. Those of MAPF-LNS2 and TACKLE start
after them, so their preprocessing time is added to each of their times here. Each gets the whole deadline on
its own clock, and the plan that it ends with is the one that counts, however far it overruns.
"""

from __future__ import annotations

import csv
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from coopath_core import Instance
from coopath_core.bench.measure import patience, sum_of_distances, thinned, with_checked_plan
from coopath_core.bench.runs import Curve, Job, Outcome
from coopath_core.problem import Cell

_PAIR = re.compile(r"\((\d+),(\d+)\)")
_LNS_OPTIONS = (
    "-m {map} -a {scenario} --agentNum {robots} -t {limit} --seed {seed} -o result --stats progress "
    "--outputPaths paths.txt --maxIterations 1000000000"
)


@dataclass(frozen=True)
class Answer:
    """A peer's own account of a run. Without a plan it has only `seconds`."""

    seconds: float
    paths: list[list[Cell]] | None = None
    cost: int | None = None
    first_plan_seconds: float | None = None
    curve: Curve = ()


@dataclass(frozen=True)
class Peer:
    name: str
    command: tuple[str, ...]
    """With {map}, {scenario}, {robots}, {limit} and {seed} to fill in after the executable."""
    read: Callable[[Path], Answer]
    """Reads the files that the command left in its working folder."""
    exit_code_without_plan: int | None = None
    """For a peer that writes nothing when it finds no plan."""

    def measure(self, job: Job, instance: Instance, map_file: Path, scenario_file: Path) -> Outcome:
        values = {"map": map_file.resolve(), "scenario": scenario_file.resolve(), **job._asdict()}
        command = [self.command[0], *(word.format(**values) for word in self.command[1:])]
        distances = sum_of_distances(instance)
        started = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            try:
                subprocess.run(
                    command, cwd=folder, capture_output=True, check=True, timeout=patience(job.limit)
                )
                answer = self.read(Path(folder))
            except (OSError, subprocess.SubprocessError, ValueError, LookupError) as error:
                seconds = time.perf_counter() - started
                exit_code = error.returncode if isinstance(error, subprocess.CalledProcessError) else 0
                if exit_code == self.exit_code_without_plan and seconds >= job.limit:
                    return Outcome("timeout", round(seconds, 6), distances)
                fault = f"gave no readable answer: {error}"
                return Outcome("crashed", seconds, distances, fault=fault)
        outcome = Outcome("timeout", round(answer.seconds, 6), distances)
        if answer.paths is None:
            return outcome
        outcome = replace(
            outcome, status="solved", first_plan_seconds=answer.first_plan_seconds, curve=answer.curve
        )
        return with_checked_plan(outcome, instance, answer.paths, answer.cost)


def lacam3(executable: Path) -> list[Peer]:
    """With its defaults, and told to stop at its first plan and to spend nothing on that plan's cost."""
    options = "-m {map} -i {scenario} -N {robots} -t {limit:.0f} -s {seed} -o result.txt"
    hurried = "--no-star --no-scatter --pibt-num 1 --no-multi-thread"
    command = (str(executable), *options.split())
    return [
        Peer("lacam3", command, read_lacam),
        Peer("lacam3-first", (*command, *hurried.split()), read_lacam),
    ]


def lg_lacam(executable: Path) -> list[Peer]:
    """With local guidance over windows of 10 and of 20 steps, and one refiner, which suits one core best."""
    options = (
        "-m {map} -i {scenario} -N {robots} -t {limit} -s {seed} -o result.txt "
        "--lns --plns_num_refiners 1 --lg --lg_window"
    )
    return [
        Peer(f"LG-LaCAM-{window}", (str(executable), *options.split(), window), read_lacam, 1)
        for window in ("10", "20")
    ]


def lns2(executable: Path) -> list[Peer]:
    """With its defaults, except that it goes on improving its first plan."""
    return [Peer("MAPF-LNS2", (str(executable), *_LNS_OPTIONS.split()), read_lns)]


def tackle(executable: Path) -> list[Peer]:
    """With the settings of its README."""
    options = f"{_LNS_OPTIONS} --destroyStrategy RandomWalk --algorithm tackle-roulette --k 32"
    return [Peer("TACKLE", (str(executable), *options.split()), read_lns)]


def read_lacam(folder: Path) -> Answer:
    """`key=value` lines with times in ms, then one line of (x,y) pairs for each step."""
    head, _, steps = (folder / "result.txt").read_text().partition("\nsolution=")
    steps = steps.partition("local_guidance=")[0]
    values = dict(line.split("=", 1) for line in head.splitlines() if "=" in line)
    seconds = float(values["comp_time"]) / 1000
    if values["solved"] != "1":
        return Answer(seconds)
    configurations = [[(int(x), int(y)) for x, y in _PAIR.findall(line)] for line in steps.split()]
    paths = [list(path) for path in zip(*configurations)]
    cost = int(values["soc"])
    first = float(values.get("comp_time_init") or values["comp_time_initial_solution"]) / 1000
    # Neither logs its progress as sum of costs, so the last plan is the one point known.
    return Answer(seconds, paths, cost, first, ((seconds, cost),))


def read_lns(folder: Path) -> Answer:
    """Two CSV files with times in seconds, and one line of (row,column) pairs for each robot."""
    result = _rows(folder / "result-LNS.csv")[0]
    tables = float(result["preprocessing runtime"])
    seconds = tables + float(result["runtime"])
    if not (folder / "paths.txt").exists():
        return Answer(seconds)
    lines = (folder / "paths.txt").read_text().splitlines()
    paths = [[(int(x), int(y)) for y, x in _PAIR.findall(line)] for line in lines]
    steps = max(map(len, paths))
    progress = _rows(folder / "progress-LNS.csv")
    return Answer(
        seconds,
        [path + path[-1:] * (steps - len(path)) for path in paths],
        int(result["solution cost"]),
        round(tables + float(result["runtime of initial solution"]), 6),
        thinned([(tables + float(row["runtime"]), int(row["sum of costs"])) for row in progress]),
    )


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))
