"""`coopath bench optimal`: prove optima that another solver has published, and contradict none."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from statistics import median

from coopath_core import Rules
from coopath_core.bench.harness import progress
from coopath_core.bench.measure import measure
from coopath_core.bench.report import ProblemKey, figure, grouped, problem_key, share, table
from coopath_core.bench.runs import Run, RunLog
from coopath_core.bench.scenarios import load_scenario
from coopath_core.bench.thesis.results import is_solved
from coopath_core.bench.thesis.variants import OPTIMAL
from coopath_core.formats.files import MEGABYTE, file_error, read_text

_COLUMNS = ("map", "scen", "agents", "optimal_soc")


class OptimalBenchmark:
    name = "optimal"

    def __init__(self, folder: Path, optima_file: Path, deadline: float, seed: int) -> None:
        self._deadline = deadline
        self._problems = {}
        optima = {}
        for map_name, number, robots, optimum in _read_optima(optima_file):
            scenario = load_scenario(folder, map_name, number, robots, Rules())
            job = scenario.job(OPTIMAL.name, deadline, seed)
            self._problems[job] = scenario.problem
            optima[problem_key(job)] = optimum
        self.known_optima: Mapping[ProblemKey, int] = optima

    def measure(self, log: RunLog) -> None:
        for job, problem in progress(self._problems.items(), self.name):
            log.obtain(job, partial(measure, problem, OPTIMAL, job.limit, job.seed))

    def select(self, runs: list[Run]) -> list[Run]:
        return [run for run in runs if run.job in self._problems]

    def summarise(self, runs: list[Run]) -> list[str]:
        groups: list[tuple[str, object, list[Run]]] = [
            (*key, group) for key, group in grouped(runs, lambda job: (job.suite, job.robots)).items()
        ]
        rows = []
        for map_name, robots, group in [*groups, ("all", "", runs)]:
            times = [1000 * run.outcome.seconds for run in group if is_solved(run, OPTIMAL)]
            rows.append((map_name, robots, share(len(times), len(group)), figure(times, ".1f", median)))
        header = ("Map", "Robots", "Proven", "Median ms of a proof")
        return [table(f"Optima proven within {self._deadline:g} s", header, rows)]

    def draw(self, runs: list[Run], folder: Path) -> None:
        """The table says it all."""


def _read_optima(path: Path) -> Iterator[tuple[str, int, int, int]]:
    reader = csv.DictReader(read_text(path, 16 * MEGABYTE).splitlines(), restval="", skipinitialspace=True)
    try:
        reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or ()]
        if missing := [column for column in _COLUMNS if column not in reader.fieldnames]:
            raise ValueError(f"the header lacks {', '.join(missing)}")
        for row in reader:
            for column in _COLUMNS[1:]:
                if not row[column].strip().isdecimal():
                    raise ValueError(f"{column} must be a whole number, not {row[column]!r}")
            yield row["map"].strip(), int(row["scen"]), int(row["agents"]), int(row["optimal_soc"])
    except (ValueError, csv.Error) as error:
        raise file_error(path, str(error), max(reader.line_num, 1)) from error
