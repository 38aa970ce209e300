"""The thesis's algorithms, each a way of driving independence detection, and its baseline HCA*."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

from coopath_core.problem import Status
from coopath_core.search.budget import Stopped
from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.single.planner import is_large_map, path_planner
from coopath_core.solvers.first_plan import first_plan
from coopath_core.solvers.incumbent import Incumbent
from coopath_core.solvers.independence import IndependenceDetection, Oversize
from coopath_core.solvers.options import SearchOptions
from coopath_core.solvers.prover import Prover


def optimal(context: SearchContext, incumbent: Incumbent, options: SearchOptions) -> None:
    """OD+ID (2.5): no group is ever too large."""
    _grouped(context, incumbent, options, UNLIMITED)


def maximum_group_size(
    context: SearchContext, incumbent: Incumbent, options: SearchOptions, max_size: int
) -> None:
    """MGSn (3.1): complete, and optimal until a group would exceed `max_size`."""
    paths = _large_map_plan(context, incumbent, options)
    if incumbent.is_optimal or (paths and max_size == 1):
        return
    detection = _grouped(context, incumbent, options, max_size)
    if options.joint_search == "auto" and max_size > 1:
        if detection.was_crowded:
            detection.improve_groups(1)
        detection.shorten_detours()


def _grouped(
    context: SearchContext,
    incumbent: Incumbent,
    options: SearchOptions,
    max_size: int,
    given: Sequence[Path] = (),
) -> IndependenceDetection:
    detection = IndependenceDetection(context, options, incumbent)
    detection.plan_each_group(max_size, enumerate(given))
    detection.resolve_conflicts(max_size, Oversize.DETOUR)
    incumbent.offer(detection.paths(context.robots))
    return detection


def _large_map_plan(context: SearchContext, incumbent: Incumbent, options: SearchOptions) -> list[Path]:
    """Stands in for MGS1 where searching the whole map at every step would take too long; elsewhere empty.

    As in MGS1, short trips go first, each round those before it, and robots are planned together only
    where detours lead nowhere.
    """
    if not is_large_map(context) or (options.joint_search, options.independence, options.weight) != (
        "auto",
        "full",
        1,
    ):
        return []
    return first_plan(context, incumbent, Prover(context, incumbent, options), []).paths


def group_bound(context: SearchContext, incumbent: Incumbent, options: SearchOptions, max_size: int) -> None:
    """LBn (3.2): the cost of optimal groups of at most `max_size`, ignoring the conflicts between them."""
    if max_size > 1 and (options.independence != "none" or len(context.robots) <= max_size):
        detection = IndependenceDetection(context, options, incumbent)
        detection.plan_each_group(max_size)
        detection.resolve_conflicts(max_size, Oversize.IGNORE)


def anytime_approximation(context: SearchContext, incumbent: Incumbent, options: SearchOptions) -> None:
    """AA (3.3): MGS with a growing group size, keeping groups, paths and bounds between rounds."""
    paths = _large_map_plan(context, incumbent, options)
    if incumbent.is_optimal:
        return
    detection = _grouped(context, incumbent, options, 1, paths)
    for max_size in count(2 if options.restart else 1):
        if incumbent.is_optimal:
            return
        if options.restart:
            _grouped(context, incumbent, options, max_size).shorten_detours()
        else:
            detection.improve_groups(max_size)


def hierarchical_cooperative(context: SearchContext, incumbent: Incumbent, names: tuple[str, ...]) -> None:
    """HCA*: each robot in turn avoids those before it. Fast, but it can fail where a plan exists."""
    planner = path_planner(context)
    paths = []
    for robot in context.robots:
        path = planner.find_path(robot)
        if path is None:
            raise Stopped(Status.GAVE_UP, f"robot {names[robot]} found no way past the robots before it")
        planner.add(path)
        paths.append(path)
    incumbent.offer(paths)
