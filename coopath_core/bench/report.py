"""What the benchmarks' summaries share: Markdown tables, and the checks of runs against each other."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from statistics import fmean
from typing import TypeVar

from coopath_core.bench.runs import Job, Run

Key = TypeVar("Key", bound=Hashable)
ProblemKey = tuple[str, int, int, str]


def problem_key(job: Job) -> ProblemKey:
    return job.suite, job.problem, job.robots, job.rules


def grouped(runs: Iterable[Run], key: Callable[[Job], Key]) -> dict[Key, list[Run]]:
    groups: dict[Key, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run.job), []).append(run)
    return groups


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> str:
    """A Markdown section, or nothing if there are no rows."""
    body = list(rows)
    if not body:
        return ""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *body]]
    return "\n\n".join(filter(None, [f"## {title}", "\n".join(lines), note]))


def figure(
    values: Iterable[float | None], form: str, statistic: Callable[[list[float]], float] = fmean
) -> str:
    """A statistic of the values that are there, or a dash."""
    present = [value for value in values if value is not None]
    return format(statistic(present), form) if present else "-"


def share(part: int, whole: int) -> str:
    return f"{part / whole:.2%} ({part} of {whole})" if whole else "-"


def find_faults(runs: Iterable[Run], known_optima: Mapping[ProblemKey, int] | None = None) -> list[str]:
    """Invalid plans, and claims that a valid plan for the same problem or a known optimum refutes."""
    faults = []
    for key, rivals in grouped(runs, problem_key).items():
        optimum = (known_optima or {}).get(key)
        costs = [optimum, *(run.outcome.cost for run in rivals)]
        best = min((cost for cost in costs if cost is not None), default=None)
        for run in rivals:
            faults += [f"{run}: {fault}" for fault in _faults_of(run, best, optimum)]
    return faults


def _faults_of(run: Run, best: int | None, optimum: int | None) -> Iterable[str]:
    outcome = run.outcome
    if outcome.fault:
        yield outcome.fault
    if best is None:
        return
    if outcome.status == "unsolvable":
        yield f"called unsolvable, but a plan of cost {best} exists"
    if outcome.lower_bound is not None and outcome.lower_bound > best:
        yield f"lower bound {outcome.lower_bound}, but a plan of cost {best} exists"
    if outcome.status == "optimal" and outcome.cost != best:
        yield f"cost {outcome.cost} called optimal, but a plan of cost {best} exists"
    if optimum is not None and outcome.cost is not None and outcome.cost < optimum:
        yield f"cost {outcome.cost} is below the listed optimum {optimum}"
