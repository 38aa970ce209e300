"""The quantities that the thesis reports, worked out from runs for both the tables and the figures."""

from __future__ import annotations

from collections.abc import Iterable

from coopath_core.bench.measure import Variant
from coopath_core.bench.report import grouped
from coopath_core.bench.runs import Run
from coopath_core.bench.thesis.variants import OPTIMAL


def is_solved(run: Run, variant: Variant) -> bool:
    """Whether the variant did its whole job within the limit: a proof, a plan or a bound."""
    job, outcome = run
    if variant.solver == "aa":  # It uses all its time by design.
        return outcome.first_plan_seconds is not None and outcome.first_plan_seconds <= job.limit
    if outcome.seconds > job.limit:
        return False
    if variant.solver is None:
        return outcome.status == "bound"
    return outcome.status == "optimal" if variant.solver == "optimal" else outcome.cost is not None


class ThesisResults:
    def __init__(self, runs: list[Run]) -> None:
        self._runs = grouped(runs, lambda job: (job.suite, job.variant))
        self.optima = {
            number: run.outcome.cost
            for number, run in self.solved("reference", OPTIMAL).items()
            if run.outcome.cost is not None
        }
        """The reference problems and their optimal costs."""

    def tried(self, family: str, variant: Variant) -> dict[int, Run]:
        """Runs by problem number. Beside `optimal`, reference runs count only where the optimum is known."""
        runs = {run.job.problem: run for run in self._runs.get((family, variant.name), [])}
        if family == "reference" and variant != OPTIMAL:
            return {number: run for number, run in runs.items() if number in self.optima}
        return runs

    def solved(self, family: str, variant: Variant) -> dict[int, Run]:
        return {number: run for number, run in self.tried(family, variant).items() if is_solved(run, variant)}

    def present(self, family: str, variants: Iterable[Variant]) -> list[Variant]:
        return [variant for variant in variants if self.tried(family, variant)]

    def tried_by_all(self, family: str, variants: Iterable[Variant]) -> set[int]:
        """The sample on which these variants can be compared."""
        samples = [set(self.tried(family, variant)) for variant in self.present(family, variants)]
        return set.intersection(*samples) if samples else set()

    def extra_moves(self, variant: Variant) -> dict[int, int]:
        """Cost above the optimum on each reference problem that the variant solved."""
        return {
            number: run.outcome.cost - self.optima[number]
            for number, run in self.solved("reference", variant).items()
            if run.outcome.cost is not None
        }

    def extra_moves_at(self, variant: Variant, seconds: float) -> dict[int, int]:
        """The same for the plan that a traced variant had in hand at that time."""
        extra = {}
        for number, run in self.tried("reference", variant).items():
            if (cost := run.outcome.cost_at(seconds)) is not None:
                extra[number] = cost - self.optima[number]
        return extra

    def gap_closed(self, variant: Variant) -> dict[int, float]:
        """Where a bound lies from the sum of distances (0) to the optimum (1), if those two differ."""
        closed = {}
        for number, (_, outcome) in self.tried("reference", variant).items():
            gap = self.optima[number] - outcome.distance_sum
            if gap > 0 and outcome.lower_bound is not None:
                closed[number] = (outcome.lower_bound - outcome.distance_sum) / gap
        return closed

    def solved_by_size(self, variant: Variant) -> dict[int, tuple[int, int]]:
        """For each size of subproblem, how many were solved and how many tried."""
        by_size = grouped(self.tried("subproblem", variant).values(), lambda job: job.robots)
        return {
            size: (sum(is_solved(run, variant) for run in runs), len(runs))
            for size, runs in sorted(by_size.items())
        }
