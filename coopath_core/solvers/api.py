"""`solve` and `lower_bound`: check the arguments, run a solver within its limits, and say what came of it."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from coopath_core.problem import ErrorCode, Fault, Instance, InvalidInput, Plan, Status
from coopath_core.problem.errors import summarise
from coopath_core.problem.settings import Allowed, at_least
from coopath_core.search.budget import Budget, Stopped
from coopath_core.search.context import SearchContext
from coopath_core.solvers import thesis
from coopath_core.solvers.anytime import anytime
from coopath_core.solvers.incumbent import Incumbent, Unsolvable
from coopath_core.solvers.options import SearchOptions
from coopath_core.solvers.warm_start import EarlierPaths, check_shape, usable_paths

SOLVERS = ("anytime", "mgs", "aa", "optimal", "hca")

_DEFAULT_MEMORY_MB = 1024
# Freeing what a search has built takes time in proportion to how long it ran.
_SEARCH_SHARE = 0.99
_NAMES_SPELLED_OUT = 8


def solve(
    instance: Instance,
    solver: str = "anytime",
    deadline: float = 1.0,
    max_group_size: int = 1,
    seed: int = 0,
    *,
    on_plan: Callable[[Plan], object] | None = None,
    cancel: Callable[[], bool] | None = None,
    work_limit: int | None = None,
    memory_limit_mb: float = _DEFAULT_MEMORY_MB,
    warm_start: EarlierPaths | None = None,
    options: SearchOptions | None = None,
    enough: Callable[[], bool] | None = None,
    improve_for: float | None = None,
) -> Plan:
    """The best plan found within `deadline` seconds, or the reason why there is none.

    max_group_size: the n of MGSn, for the solver "mgs".
    on_plan: called with better plans as they are found: always the first and the best, and those
        between as often as a tenth of the time allows.
    cancel: polled every few milliseconds; once it returns true, the best plan so far comes back.
    work_limit: replaces the deadline, so that the same seed gives the same plan on every machine.
        A million units take one to two seconds.
    memory_limit_mb: a cap on the estimated size of the tables and searches.
    warm_start: for the solver "anytime", each robot's path in an earlier plan, or None. Those that
        still fit are the starting point.
    enough: polled like `cancel` once there is a plan; when it returns true, that plan comes back with
        its ordinary status.
    improve_for: the seconds from the call after which a search that has a plan stops. One that has
        none goes on until `deadline`. `work_limit` replaces this too.

    Python's cycle collector is paused meanwhile, since its pauses would overrun the deadline.
    """
    Allowed(str, choices=SOLVERS).checked("solver", solver)
    Allowed(int).checked("seed", seed)
    options = _checked(instance, max_group_size, options)
    for field, function in (("on_plan", on_plan), ("cancel", cancel), ("enough", enough)):
        if function is not None and not callable(function):
            raise InvalidInput(f"{field} must be a function, not {type(function).__name__}")
    if warm_start is not None:
        check_shape(instance, warm_start)

    def run(context: SearchContext, incumbent: Incumbent) -> None:
        if solver == "anytime":
            if warm_start is not None:
                incumbent.earlier_paths = usable_paths(instance, context, warm_start)
            anytime(context, incumbent, options, incumbent.earlier_paths)
        elif solver == "mgs":
            thesis.maximum_group_size(context, incumbent, options, max_group_size)
        elif solver == "aa":
            thesis.anytime_approximation(context, incumbent, options)
        elif solver == "optimal":
            thesis.optimal(context, incumbent, options)
        else:
            thesis.hierarchical_cooperative(context, incumbent, instance.names)

    budget = _budget(deadline, work_limit, memory_limit_mb, cancel, enough, improve_for)
    return _outcome(instance, budget, int(seed), options, on_plan, run)


def lower_bound(
    instance: Instance,
    max_group_size: int = 2,
    deadline: float = 1.0,
    *,
    work_limit: int | None = None,
    options: SearchOptions | None = None,
) -> int:
    """LBn (thesis 3.2): no plan costs less than this. At the deadline, the bound proven so far."""
    options = _checked(instance, max_group_size, options)

    def run(context: SearchContext, incumbent: Incumbent) -> None:
        thesis.group_bound(context, incumbent, options, max_group_size)

    budget = _budget(deadline, work_limit, _DEFAULT_MEMORY_MB)
    return _outcome(instance, budget, 0, options, None, run).lower_bound


def _checked(instance: Instance, max_group_size: int, options: SearchOptions | None) -> SearchOptions:
    if not isinstance(instance, Instance):
        raise InvalidInput(f"instance must be an Instance, not {type(instance).__name__}")
    if not isinstance(options, SearchOptions | None):
        raise InvalidInput(f"options must be a SearchOptions, not {type(options).__name__}")
    at_least(1).checked("max_group_size", max_group_size)
    return options or SearchOptions()


def _budget(
    deadline: float,
    work_limit: int | None,
    memory_limit_mb: float,
    cancel: Callable[[], bool] | None = None,
    enough: Callable[[], bool] | None = None,
    improve_for: float | None = None,
) -> Budget:
    at_least(1.0).checked("memory_limit_mb", memory_limit_mb)
    if work_limit is None:
        at_least(0.0).checked("deadline", deadline)
    else:
        at_least(0).checked("work_limit", work_limit)
    if improve_for is not None:
        at_least(0.0).checked("improve_for", improve_for)
    return Budget(
        seconds=float(deadline) * _SEARCH_SHARE if work_limit is None else math.inf,
        work_limit=math.inf if work_limit is None else work_limit,
        memory_bytes=memory_limit_mb * 2**20,
        cancel=cancel,
        enough=enough,
        seconds_with_plan=math.inf if improve_for is None or work_limit is not None else float(improve_for),
    )


def _outcome(
    instance: Instance,
    budget: Budget,
    seed: int,
    options: SearchOptions,
    on_plan: Callable[[Plan], object] | None,
    run: Callable[[SearchContext, Incumbent], None],
) -> Plan:
    with _collector_paused():
        context = SearchContext(instance, budget, seed)
        incumbent = Incumbent(context, on_plan, tidying=options.tidy)
        status, reason = Status.SOLVED, "the solver does not prove its plans optimal"
        try:
            if instance.starts == instance.goals:
                incumbent.offer([[start] for start in context.starts])
            else:
                if not context.cut_off():
                    context.measure_distances(resumable=options.heuristic == "rra")
                if faults := _unreachable_goals(instance, context.cut_off()):
                    return incumbent.plan(Status.UNSOLVABLE, summarise(faults), faults)
                incumbent.raise_bound(sum(context.trips))
                run(context, incumbent)
        except Unsolvable as proof:
            faults = _deadlocked(instance, proof.robots)
            return incumbent.plan(Status.UNSOLVABLE, faults[0].message, faults)
        except Stopped as stop:
            if incumbent.cost is None:
                return incumbent.plan(stop.status, f"no plan was found: {stop}")
            reason = str(stop)
            if stop.status is Status.CANCELLED:
                status = Status.CANCELLED
        if incumbent.cost and status is not Status.CANCELLED:
            incumbent.tidy()
        incumbent.report()
        return incumbent.plan(Status.OPTIMAL) if incumbent.is_optimal else incumbent.plan(status, reason)


def _unreachable_goals(instance: Instance, robots: Sequence[int]) -> tuple[Fault, ...]:
    ends = ((instance.names[robot], instance.starts[robot], instance.goals[robot]) for robot in robots)
    return tuple(
        Fault(ErrorCode.GOAL_UNREACHABLE, f"robot {name}: no route leads from {start} to {goal}", name)
        for name, start, goal in ends
    )


def _deadlocked(instance: Instance, robots: Sequence[int]) -> tuple[Fault, ...]:
    names = [instance.names[robot] for robot in robots]
    listed = ", ".join(names[:_NAMES_SPELLED_OUT])
    if len(names) > _NAMES_SPELLED_OUT:
        listed += f" and {len(names) - _NAMES_SPELLED_OUT} more"
    message = f"robots {listed} cannot get past one another"
    return tuple(Fault(ErrorCode.ROBOTS_BLOCK_EACH_OTHER, message, name) for name in names)


@contextmanager
def _collector_paused() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
