"""The default solver: a first plan quickly, then improvement and proof side by side until the deadline."""

from __future__ import annotations

from collections.abc import Sequence

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.single.planner import path_planner
from coopath_core.solvers.first_plan import first_plan
from coopath_core.solvers.improvement import Improvement
from coopath_core.solvers.incumbent import Incumbent
from coopath_core.solvers.options import SearchOptions
from coopath_core.solvers.prover import Prover

_ROUND_WORK = 2000
# The prover gets as much work as improvement does when the plan is this close to the bound.
_PROVABLE_GAP = 6
_LEAST_PROOF_SHARE = 0.02


def anytime(
    context: SearchContext, incumbent: Incumbent, options: SearchOptions, earlier_paths: Sequence[Path | None]
) -> None:
    prover = Prover(context, incumbent, options)
    paths, planner = first_plan(context, incumbent, prover, earlier_paths)
    if incumbent.is_optimal:
        return
    improvement = Improvement(context, incumbent, paths, planner or path_planner(context, paths))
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
