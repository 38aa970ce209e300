"""`coopath bench movingai`: the plan in hand at the deadline, alone or beside the C++ solvers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from coopath_core.bench.charts import panels
from coopath_core.bench.harness import progress
from coopath_core.bench.measure import Variant, measure_in_fresh_process
from coopath_core.bench.peers import Peer
from coopath_core.bench.report import ProblemKey, figure, grouped, table
from coopath_core.bench.runs import Job, Outcome, Run, RunLog
from coopath_core.bench.scenarios import Scenario

_HEADER = (
    "Map",
    "Robots",
    "Solver",
    "On time",
    "Late",
    "Cost / distances",
    "By the deadline",
    "Bound / distances",
    "First plan (s)",
    "Longest overrun (ms)",
    "Peak MB",
)
_LINE_STYLES = ("-", "--", ":", "-.")


class MovingAiBenchmark:
    name = "movingai"

    def __init__(
        self, scenarios: Sequence[Scenario], contestants: Sequence[Variant | Peer], deadline: float, seed: int
    ) -> None:
        self.known_optima: Mapping[ProblemKey, int] = {}
        self._deadline = deadline
        # Contestants take turns on each problem, so that a drift in the machine's speed touches all alike.
        self._jobs = {
            scenario.job(contestant.name, deadline, seed): (scenario, contestant)
            for scenario in scenarios
            for contestant in contestants
        }

    def measure(self, log: RunLog) -> None:
        for job in progress(self._jobs, self.name, unit="run"):
            log.obtain(job, partial(self._measure_job, job))

    def select(self, runs: list[Run]) -> list[Run]:
        outcomes = dict(runs)
        return [Run(job, outcomes[job]) for job in self._jobs if job in outcomes]

    def summarise(self, runs: list[Run]) -> list[str]:
        groups = grouped(runs, lambda job: (job.suite, job.robots, job.variant))
        rows = [(*key, *self._figures([run.outcome for run in group])) for key, group in groups.items()]
        numbers = ", ".join(map(str, sorted({job.problem for job in self._jobs})))
        first = next(iter(self._jobs))
        note = (
            f"Scenarios {numbers}; {first.rules}; seed {first.seed}; one core, cold caches. "
            "Cost, bound and first plan are means over the runs with a valid plan, late ones included. "
            "A run is late if its first plan came after the deadline. "
            "Cost is that of the plan returned, whatever the overrun; the next column is the same for the "
            "last plan logged by the deadline, if each of those runs logged one (no LaCAM does)."
        )
        return [table(f"Plans at a deadline of {self._deadline:g} s", _HEADER, rows, note)]

    def draw(self, runs: list[Run], folder: Path) -> None:
        cases = grouped(runs, lambda job: (job.suite, job.robots))
        if not cases:
            return
        names = list(dict.fromkeys(job.variant for job in self._jobs))
        numbers = sorted({job.problem for job in self._jobs})
        with panels(folder / "cost-against-time.png", len(cases), size=(5.0, 3.6)) as all_axes:
            for axes, ((map_name, robots), case) in zip(all_axes, cases.items()):
                labelled = set()
                for job, outcome in (run for run in case if run.outcome.curve):
                    points = [*outcome.curve, (outcome.seconds, outcome.curve[-1][1])]
                    axes.step(
                        [seconds for seconds, _ in points],
                        [cost / max(outcome.distance_sum, 1) for _, cost in points],
                        where="post",
                        color=f"C{names.index(job.variant)}",
                        linestyle=_LINE_STYLES[numbers.index(job.problem) % len(_LINE_STYLES)],
                        marker="o",
                        markersize=4,
                        markevery=[len(points) - 1],
                        label=None if job.variant in labelled else job.variant,
                    )
                    labelled.add(job.variant)
                axes.axvline(self._deadline, color="black", linewidth=0.8, label="deadline")
                axes.set_title(f"{map_name}, {robots} robots")
                axes.set(xlabel="Seconds (one line a scenario)", ylabel="Cost / sum of distances")
                axes.set_xlim(left=0)

    def _measure_job(self, job: Job) -> Outcome:
        scenario, contestant = self._jobs[job]
        if isinstance(contestant, Peer):
            instance = scenario.problem.instance()
            outcome = contestant.measure(job, instance, scenario.map_file, scenario.scenario_file)
        else:
            outcome = measure_in_fresh_process(scenario.problem, contestant, job.limit, job.seed)
        late = outcome.cost is not None and (outcome.first_plan_seconds or 0) > job.limit
        return replace(outcome, status="late") if late else outcome

    def _figures(self, outcomes: list[Outcome]) -> list[object]:
        def relative(value: int | None, outcome: Outcome) -> float | None:
            return None if value is None or not outcome.distance_sum else value / outcome.distance_sum

        planned = [outcome for outcome in outcomes if outcome.cost is not None]
        late = sum(outcome.status == "late" for outcome in planned)
        punctual = [relative(outcome.cost_at(self._deadline), outcome) for outcome in planned]
        return [
            f"{len(planned) - late} of {len(outcomes)}",
            late or "",
            figure((relative(outcome.cost, outcome) for outcome in planned), ".4f"),
            "-" if None in punctual else figure(punctual, ".4f"),
            figure((relative(outcome.lower_bound, outcome) for outcome in planned), ".4f"),
            figure((outcome.first_plan_seconds for outcome in planned), ".3f"),
            figure((1000 * max(outcome.seconds - self._deadline, 0) for outcome in outcomes), ".0f", max),
            figure((outcome.peak_mb for outcome in outcomes), ".0f", max),
        ]
