"""The anytime solver's first plan: by the best method that time allows, with a complete one in reserve."""

from __future__ import annotations

import copy
import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

from coopath_core.search.budget import OutOfMemory
from coopath_core.search.configurations.lacam import ConfigurationSearch
from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.negotiation.rounds import Negotiation, likely_work
from coopath_core.search.negotiation.routing import LARGEST_WHOLE_MAP
from coopath_core.search.single.planner import PathPlanner
from coopath_core.search.spacing import Trains
from coopath_core.solvers.incumbent import Incumbent, Unsolvable
from coopath_core.solvers.priorities import PriorityPlanning, compatible, depths
from coopath_core.solvers.prover import Prover

# In recent repairs: priorities are in trouble, and they are getting nowhere.
_TROUBLE, _HOPELESS = 2, 14
_CROWD_WORK_PER_STEP = 16  # by priority, without following
_LATER_TURNS_COST = 2.5  # times what the recent ones did
_MOST_REROUTED_SHARE = 0.05  # of the robots


class FirstPlan(NamedTuple):
    paths: list[Path]
    planner: PathPlanner | None = None  # one that holds these paths already


# After each small piece of work, a method yields its guess at how much is still to do.
_Method = Generator[float, None, FirstPlan | None]


def first_plan(
    context: SearchContext, incumbent: Incumbent, prover: Prover, earlier_paths: Sequence[Path | None]
) -> FirstPlan:
    """Offers the plan that it returns. It has no paths if the prover has found the optimum first.

    Configuration search gets a turn when the other methods take too long, and when it alone might still
    finish by the deadline. Its plans cost several times theirs, so they may go on afterwards.
    """
    budget = context.budget
    method = _short_plan(context, compatible(context, earlier_paths))
    configurations = ConfigurationSearch(context, context.robots)
    rescue = turn_work = 2000 + 6 * len(context.robots) * max(context.trips)  # about what it needs
    next_turn = budget.work + 2 * (turn_work + likely_work(context))
    in_hand: FirstPlan | None = None
    while True:
        try:
            to_go = next(method)
        except StopIteration as finished:
            found: FirstPlan | None = finished.value
            if found:
                incumbent.offer(found.paths)
                if in_hand is None or sum(map(context.cost, found.paths)) == incumbent.cost:
                    return found
            to_go, next_turn = math.inf, 0
        left = budget.work_left()
        if in_hand is not None:
            if to_go > left or budget.work >= next_turn:
                return in_hand
        elif budget.work >= next_turn or rescue < left < min(3 * rescue, to_go):
            with budget.allowance(2 * turn_work):
                if (paths := configurations.run()) is None:
                    raise Unsolvable(context.robots)
                in_hand = FirstPlan(paths)
            if in_hand is not None:
                incumbent.offer(in_hand.paths)
            else:
                # A few robots that can never pass hide among the others' countless configurations.
                prover.take_turn([])
            if incumbent.is_optimal:
                return FirstPlan([])
            rescue, turn_work = 0, 2 * turn_work
            next_turn = budget.work + (turn_work if in_hand is None else 4 * turn_work + likely_work(context))


def _short_plan(context: SearchContext, paths: Sequence[Path | None]) -> _Method:
    """By priority while that goes well. Then by negotiation if there is time, or else by priority still."""
    budget = context.budget

    def should_negotiate() -> bool:
        return priorities.is_packed or likely_work(context) < budget.work_left()

    def is_too_slow() -> bool:
        return not context.following and _LATER_TURNS_COST * priorities.work_to_go() > budget.work_left()

    priorities = PriorityPlanning(context, paths)
    may_relax = not context.following and not priorities.is_packed and context.graph.size > LARGEST_WHOLE_MAP
    crowd_work = _CROWD_WORK_PER_STEP * sum(context.trips[robot] for robot in priorities.waiting)
    relax_at_once = may_relax and priorities.is_crowded and crowd_work > budget.work_left()
    while priorities.waiting and priorities.recent_repairs < _HOPELESS and not relax_at_once:
        if priorities.recent_repairs >= _TROUBLE and (should_negotiate() or is_too_slow()):
            break
        priorities.take_turn()
        yield priorities.work_to_go()
    if not priorities.waiting:
        return FirstPlan(priorities.plan(), priorities.planner)

    if may_relax and not should_negotiate():
        # With following allowed priorities get much further, and the plan can be spaced out afterwards.
        lenient = copy.copy(context)
        lenient.following = True
        priorities = PriorityPlanning(lenient, priorities.paths)
        if spaced := (yield from _spaced_out(context, priorities)):
            return spaced
    return (yield from _negotiated(context, priorities))


def _spaced_out(context: SearchContext, lenient: PriorityPlanning) -> _Method:
    """A few rotations are cheaper to reroute than to negotiate."""
    most_rotations = _MOST_REROUTED_SHARE * len(context.robots)
    while True:
        while lenient.waiting:
            if lenient.recent_repairs >= _HOPELESS:
                return None
            lenient.take_turn()
            yield lenient.work_to_go()
        trains = Trains(context, lenient.plan())
        if not (rotations := trains.rotations()):
            return FirstPlan(trains.spaced_out())
        if len(rotations) > most_rotations:
            return None
        most_rotations /= 2
        for robot, _, step in rotations:
            lenient.reroute(robot, step)


def _negotiated(context: SearchContext, priorities: PriorityPlanning) -> _Method:
    paths, waiting = priorities.paths, list(priorities.waiting)
    if priorities.is_packed and 2 * len(waiting) > len(paths):
        # These paths wait for starts that were held, and would be more hindrance than help.
        paths, waiting = [None] * len(paths), [*waiting, *(robot for robot in context.robots if paths[robot])]
    depth = depths(context.graph, context.goals)
    waiting.sort(key=lambda robot: -depth[robot])
    must_queue = priorities.is_packed and context.graph.size > LARGEST_WHOLE_MAP
    try:
        negotiation = Negotiation(context, paths, waiting, must_queue=must_queue)
        while (settled := negotiation.take_turn()) is None:
            yield negotiation.work_to_go()
    except OutOfMemory:
        return None
    return FirstPlan(settled)
