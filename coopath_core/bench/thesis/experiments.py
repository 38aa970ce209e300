"""`coopath bench thesis`: the experiments of Standley's thesis, sections 2.6 and 3.4."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

from coopath_core import InvalidInput
from coopath_core.bench.harness import progress
from coopath_core.bench.measure import Problem, Variant, describe_rules, measure
from coopath_core.bench.report import ProblemKey
from coopath_core.bench.runs import Job, Run, RunLog
from coopath_core.bench.thesis import variants
from coopath_core.bench.thesis.figures import draw_figures
from coopath_core.bench.thesis.probe import measure_exploration
from coopath_core.bench.thesis.problems import generate
from coopath_core.bench.thesis.results import ThesisResults, is_solved
from coopath_core.bench.thesis.settings import ThesisSettings
from coopath_core.bench.thesis.summary import summarise
from coopath_core.bench.thesis.variants import AA, HCA, LB, MGS, OPTIMAL

_SUBPROBLEM_SIZES = range(2, 9)
_MOST_MISSES_IN_A_ROW = 200


class ThesisBenchmark:
    name = "thesis"

    def __init__(self, settings: ThesisSettings, experiments: Collection[str]) -> None:
        self._settings = settings
        self._experiments = experiments
        self.known_optima: Mapping[ProblemKey, int] = {}

    def measure(self, log: RunLog) -> None:
        instances, sample = self._settings.instances, min(self._settings.sample, self._settings.instances)
        series: list[tuple[str, str, int, Sequence[Variant]]] = [
            ("optimal", "small", instances, [OPTIMAL, HCA]),
            ("large", "large", instances, [MGS[1], MGS[2], HCA]),
            ("quality", "reference", instances, [MGS[1], MGS[2], HCA, AA, variants.AA_SHORT]),
            ("bounds", "reference", instances, [LB[2], LB[3]]),
            ("searches", "small", sample, [OPTIMAL, HCA, *variants.SEARCHES]),
            ("levels", "reference", sample, [*MGS.values(), *variants.WEIGHTED_MGS, *LB.values()]),
            ("anytime", "reference", sample, [variants.AA_LONG, variants.RESTARTING]),
        ]
        for experiment, family, size, contestants in series:
            if experiment in self._experiments:
                problems = self._problems(log, family)
                for _ in progress(range(size), experiment):
                    number, problem = next(problems)
                    for variant in contestants:
                        run = self._run(log, family, number, problem, variant)
                        if variant == variants.RRA and is_solved(run, variant):
                            self._run(log, family, number, problem, variants.RRA_PROBE)
        if "subproblems" in self._experiments:
            self._measure_subproblems(log, each_size=-(-sample // len(_SUBPROBLEM_SIZES)))

    def select(self, runs: list[Run]) -> list[Run]:
        """All experiments in the file, so that those run singly add up to one report."""
        return [
            run
            for run in runs
            if (run.job.seed, run.job.limit)
            == (self._settings.seed, self._limit(run.job.suite, run.job.variant))
        ]

    def summarise(self, runs: list[Run]) -> list[str]:
        return summarise(ThesisResults(runs), self._settings)

    def draw(self, runs: list[Run], folder: Path) -> None:
        draw_figures(ThesisResults(runs), folder)

    def _limit(self, family: str, variant_name: str) -> float:
        if family == "subproblem":
            return 2 * self._settings.limit
        if variant_name == variants.AA_SHORT.name:
            return variants.SHORT_LIMIT
        if family != "reference" or variant_name == AA.name:
            return self._settings.limit
        return self._settings.reference_limit if variant_name == OPTIMAL.name else self._settings.long_limit

    def _run(self, log: RunLog, family: str, number: int, problem: Problem, variant: Variant) -> Run:
        limit, seed = self._limit(family, variant.name), self._settings.seed
        job = Job(
            family, number, len(problem.starts), describe_rules(problem.rules), variant.name, limit, seed
        )
        instrument = measure_exploration if variant == variants.RRA_PROBE else measure
        return Run(job, log.obtain(job, lambda: instrument(problem, variant, limit, seed)))

    def _problems(self, log: RunLog, family: str) -> Iterator[tuple[int, Problem]]:
        """A family's endless series; of the reference family, those that `optimal` solves."""
        last_yielded = 0
        for number in count():
            problem = generate(family, number, self._settings.seed)
            if family != "reference" or is_solved(self._run(log, family, number, problem, OPTIMAL), OPTIMAL):
                last_yielded = number
                yield number, problem
            elif number - last_yielded >= _MOST_MISSES_IN_A_ROW:
                raise InvalidInput(
                    f"optimal solved none of {_MOST_MISSES_IN_A_ROW} problems in a row within "
                    f"{self._settings.reference_limit:g} s; raise --reference-limit"
                )

    def _measure_subproblems(self, log: RunLog, each_size: int) -> None:
        """Figure 2.5. Large groups are rare, so each size gets the same quota."""
        taken: Counter[int] = Counter()
        for number in progress(range(self._settings.instances), "subproblems"):
            problem = generate("small", number, self._settings.seed)
            group = self._run(log, "small", number, problem, OPTIMAL).outcome.largest_group_robots
            if len(group) in _SUBPROBLEM_SIZES and taken[len(group)] < each_size:
                taken[len(group)] += 1
                for variant in (variants.OD, variants.STANDARD):
                    self._run(log, "subproblem", number, problem.only(group), variant)
