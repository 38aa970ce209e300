"""The default solver: a first plan quickly, then improvement and proof side by side until the deadline."""

from __future__ import annotations

from collections.abc import Sequence

from coopath_core.search.configurations.lacam import ConfigurationSearch
from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.single.planner import path_planner
from coopath_core.solvers.improvement import Improvement
from coopath_core.solvers.incumbent import Incumbent, Unsolvable
from coopath_core.solvers.options import SearchOptions
from coopath_core.solvers.priorities import PriorityPlanning
from coopath_core.solvers.prover import Prover

_ROUND_WORK = 2000
# The prover gets as much work as improvement does when the plan is this close to the bound.
_PROVABLE_GAP = 6
_LEAST_PROOF_SHARE = 0.02
_REPAIR_ADVANTAGE = 1.25
_REPAIRS_TO_SHOW_PROGRESS = 40
_LATEST_REPAIR = 0.5  # of the time; the rest is left for improvement


def anytime(
    context: SearchContext, incumbent: Incumbent, options: SearchOptions, earlier_paths: Sequence[Path | None]
) -> None:
    prover = Prover(context, incumbent, options)
    priorities = PriorityPlanning(context, earlier_paths)
    paths = _first_plan(context, incumbent, prover, priorities)
    if incumbent.is_optimal:
        return
    if priorities.waiting:
        paths = _finish_repair(context, incumbent, priorities) or paths
    planner = path_planner(context, paths) if priorities.waiting else priorities.planner
    improvement = Improvement(context, incumbent, paths, planner)
    credit, rounds, last_gain = 0.0, 0, 0
    while incumbent.gap:
        before = incumbent.cost
        improvement.run(_ROUND_WORK)
        rounds += 1
        if incumbent.cost != before:
            last_gain = rounds
        # Proof is worth more the nearer it is, and the longer improvement has got nowhere.
        stalled = (rounds - last_gain) / (last_gain + len(context.robots) ** 2 / 8)
        credit += _ROUND_WORK * (_LEAST_PROOF_SHARE + _PROVABLE_GAP / (incumbent.gap + 1) + stalled * stalled)
        if credit >= prover.turn_work and incumbent.gap:
            credit -= prover.turn_work
            prover.take_turn(improvement.paths)


def _first_plan(
    context: SearchContext, incumbent: Incumbent, prover: Prover, priorities: PriorityPlanning
) -> list[Path]:
    """Three searches take turns, each longer than the last, until one has offered a plan."""
    repairs = 4 + len(context.robots) // 4
    work = 2000 + 8 * len(context.robots) * max(context.trips)
    configurations = ConfigurationSearch(context, context.robots)
    while (paths := priorities.run(repairs)) is None:
        with context.budget.allowance(work):
            if (paths := configurations.run()) is None:
                raise Unsolvable(context.robots)
            break
        # A few robots that can never pass hide among the others' countless configurations.
        prover.take_turn([])
        if incumbent.is_optimal:
            return []
        work *= 2
    incumbent.offer(paths)
    return paths


def _finish_repair(
    context: SearchContext, incumbent: Incumbent, priorities: PriorityPlanning
) -> list[Path] | None:
    """Configuration search may have left a plan that costs several times what repair is heading for."""
    ratio_in_hand = (incumbent.lower_bound + incumbent.gap) / sum(context.trips)
    fewest_waiting = 2 + len(context.robots) // 4
    while (
        len(priorities.waiting) < fewest_waiting
        and priorities.cost_ratio() * _REPAIR_ADVANTAGE < ratio_in_hand
        and context.budget.share_used() < _LATEST_REPAIR
    ):
        fewest_waiting = len(priorities.waiting)
        if (paths := priorities.run(_REPAIRS_TO_SHOW_PROGRESS)) is not None:
            incumbent.offer(paths)
            return paths
    return None
