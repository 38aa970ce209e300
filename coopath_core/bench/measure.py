"""Time one call of a solver from cold caches, and check what it returns."""

from __future__ import annotations

import multiprocessing
import signal
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from coopath_core import (
    Grid,
    Instance,
    Plan,
    Rules,
    SearchOptions,
    clear_caches,
    find_violation,
    lower_bound,
    plan_cost,
    solve,
)
from coopath_core.bench.runs import Curve, Outcome
from coopath_core.problem import Cell

_CURVE_POINTS = 200
# `lower_bound` does not say whether it was cut short, and like `solve` it stops just before its deadline.
_CUT_SHORT_AFTER = 0.95


@dataclass(frozen=True)
class Problem:
    """An instance as plain data, so that no run inherits what an earlier one cached on its `Grid`."""

    free: list[list[bool]]
    starts: Sequence[Cell]
    goals: Sequence[Cell]
    rules: Rules

    def instance(self) -> Instance:
        return Instance(Grid(self.free), self.starts, self.goals, self.rules)

    def only(self, robots: Sequence[int]) -> Problem:
        return replace(self, starts=[self.starts[i] for i in robots], goals=[self.goals[i] for i in robots])


@dataclass(frozen=True)
class Variant:
    """A solver with its settings, under the name that tables and figures give it."""

    name: str
    solver: str | None
    """None for the lower bound LBn, which makes no plan."""
    max_group_size: int = 1
    options: SearchOptions | None = None
    traced: bool = False
    """Whether to record each better plan, which costs the solver a little time."""


def describe_rules(rules: Rules) -> str:
    words = [f"{rules.connectivity}-connected", "following" if rules.following else "no-following"]
    return " ".join([*words, *["corner-cutting"] * rules.corner_cutting, rules.objective])


def sum_of_distances(instance: Instance) -> int:
    return lower_bound(instance, max_group_size=1, deadline=600.0)


def patience(limit: float) -> float:
    """Seconds after which another process counts as stuck."""
    return 60 + 3 * limit


def thinned(curve: Sequence[tuple[float, int]]) -> Curve:
    """The strict improvements, few enough for one CSV cell; the first and the last are kept."""
    better: list[tuple[float, int]] = []
    for seconds, cost in curve:
        if not better or cost < better[-1][1]:
            better.append((round(seconds, 6), cost))
    stride = 1 + len(better) // _CURVE_POINTS
    return tuple(better[:-1:stride] + better[-1:])


def with_checked_plan(
    outcome: Outcome, instance: Instance, paths: Sequence[Sequence[Cell]], claimed_cost: int | None
) -> Outcome:
    """The outcome with the plan's cost if the validator accepts the plan, and with a fault if not."""
    fault = find_violation(instance, paths)
    if fault is None and (cost := plan_cost(instance, paths)) != claimed_cost:
        fault = f"the plan costs {cost}, not the {claimed_cost} reported"
    if fault is not None:
        return replace(outcome, status="invalid", fault=fault, first_plan_seconds=None, curve=())
    return replace(outcome, cost=claimed_cost)


def measure(problem: Problem, variant: Variant, limit: float, seed: int) -> Outcome:
    """Run in this process. Only the call itself is on the clock, distance tables included."""
    return _measure(problem, variant, limit, seed, own_process=False)


def measure_in_fresh_process(problem: Problem, variant: Variant, limit: float, seed: int) -> Outcome:
    """As `measure`, with the peak memory of a process that has done nothing else."""
    context = multiprocessing.get_context("spawn")
    with context.Pool(1, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        pending = pool.apply_async(_measure, (problem, variant, limit, seed), {"own_process": True})
        try:
            return pending.get(patience(limit))
        except multiprocessing.TimeoutError:
            fault = f"no answer after {patience(limit):g} s"
            return Outcome("crashed", patience(limit), sum_of_distances(problem.instance()), fault=fault)


def _measure(problem: Problem, variant: Variant, limit: float, seed: int, *, own_process: bool) -> Outcome:
    if own_process:
        _load_lazy_imports(problem.rules, variant)
    instance = problem.instance()
    clear_caches()
    curve: list[tuple[float, int]] = []

    def record(plan: Plan) -> None:
        if plan.cost is not None:
            curve.append((time.perf_counter() - started, plan.cost))

    started = time.perf_counter()
    if variant.solver is None:
        bound = lower_bound(instance, max_group_size=variant.max_group_size, deadline=limit)
        seconds = round(time.perf_counter() - started, 6)
        status = "bound" if seconds < _CUT_SHORT_AFTER * limit else "timeout"
        return Outcome(status, seconds, sum_of_distances(instance), lower_bound=bound)
    plan = solve(
        instance,
        variant.solver,
        limit,
        variant.max_group_size,
        seed,
        on_plan=record if variant.traced else None,
        options=variant.options,
    )
    seconds = round(time.perf_counter() - started, 6)
    if variant.traced:
        record(plan)
    peak_mb = _peak_mb() if own_process else None
    outcome = Outcome(
        plan.status.value,
        seconds,
        sum_of_distances(instance),
        lower_bound=plan.lower_bound,
        first_plan_seconds=None if plan.first_plan_time is None else round(plan.first_plan_time, 6),
        nodes_expanded=plan.nodes_expanded,
        nodes_generated=plan.nodes_generated,
        peak_mb=peak_mb,
        largest_group_robots=plan.largest_group_robots,
        curve=thinned(curve),
    )
    return with_checked_plan(outcome, instance, plan.paths, plan.cost) if plan.has_paths else outcome


def _load_lazy_imports(rules: Rules, variant: Variant) -> None:
    """A toy problem pays for whatever Python and NumPy import on first use."""
    toy = Problem([[True] * 3] * 3, [(0, 1), (2, 1)], [(2, 1), (0, 1)], rules)
    measure(toy, variant, limit=0.1, seed=0)


def _peak_mb() -> float | None:
    """Peak resident memory of this process. `getrusage` would count the parent's peak as well."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return round(int(line.split()[1]) * 1024 / 1e6, 1)
    return None
