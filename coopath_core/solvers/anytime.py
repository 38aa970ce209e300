"""The default solver: a first plan quickly, then improvement and proof side by side until the deadline."""

from __future__ import annotations

from collections.abc import Sequence

from coopath_core.search.configurations import ConfigurationSearch
from coopath_core.search.fleet import Fleet
from coopath_core.search.graph import Path
from coopath_core.solvers.first_plan import PathPlanner, PriorityPlanning, path_planner
from coopath_core.solvers.improvement import Improvement
from coopath_core.solvers.options import SearchOptions
from coopath_core.solvers.progress import Progress, Unsolvable
from coopath_core.solvers.prover import Prover

_ROUND_WORK = 5000
# The prover gets as much work as improvement does when the plan is this close to the bound.
_PROVABLE_GAP = 6
_LEAST_PROOF_SHARE = 0.02


def anytime(
    fleet: Fleet, progress: Progress, options: SearchOptions, earlier_paths: Sequence[Path | None]
) -> None:
    prover = Prover(fleet, progress, options)
    paths, planner = _first_plan(fleet, progress, prover, earlier_paths)
    if progress.is_optimal:
        return
    improvement = Improvement(fleet, progress, paths, planner or path_planner(fleet, paths))
    credit, rounds, last_gain = 0.0, 0, 0
    while progress.gap:
        before = progress.cost
        improvement.run(_ROUND_WORK)
        rounds += 1
        if progress.cost != before:
            last_gain = rounds
        # Proof is worth more the nearer it is, and the longer improvement has got nowhere.
        stalled = (rounds - last_gain) / (last_gain + len(fleet.robots))
        credit += _ROUND_WORK * (_LEAST_PROOF_SHARE + _PROVABLE_GAP / (progress.gap + 1) + stalled * stalled)
        if credit >= prover.turn_work and progress.gap:
            credit -= prover.turn_work
            prover.take_turn(improvement.paths)


def _first_plan(
    fleet: Fleet, progress: Progress, prover: Prover, earlier_paths: Sequence[Path | None]
) -> tuple[list[Path], PathPlanner | None]:
    """Take turns, each longer than the last, until a plan is on offer. Its planner too, if one holds it."""
    priorities = PriorityPlanning(fleet, earlier_paths)
    paths = priorities.run(most_repairs := 4 + len(fleet.robots) // 8)
    configurations = ConfigurationSearch(fleet, fleet.robots)
    work = 2000 + 8 * len(fleet.robots) * max(fleet.trips)
    while paths is None:
        with fleet.budget.allowance(work):
            paths = configurations.run()
            if paths is None:
                raise Unsolvable(fleet.robots)
            progress.offer(paths)
            return paths, None
        # A few robots that can never pass hide among the others' countless configurations.
        prover.take_turn([])
        if progress.is_optimal:
            return [], None
        most_repairs *= 2
        work += work // 2
        paths = priorities.run(most_repairs)
    progress.offer(paths)
    return paths, priorities.planner
