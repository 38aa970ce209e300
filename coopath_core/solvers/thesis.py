"""The thesis's algorithms, each a way of driving independence detection, and its baseline HCA*."""

from __future__ import annotations

from itertools import count

from coopath_core.problem import Status
from coopath_core.search.budget import Stopped
from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.single.planner import path_planner
from coopath_core.solvers.incumbent import Incumbent
from coopath_core.solvers.independence import IndependenceDetection, Oversize
from coopath_core.solvers.options import SearchOptions


def optimal(context: SearchContext, incumbent: Incumbent, options: SearchOptions) -> None:
    """OD+ID (2.5): no group is ever too large."""
    maximum_group_size(context, incumbent, options, UNLIMITED)


def maximum_group_size(
    context: SearchContext, incumbent: Incumbent, options: SearchOptions, max_size: int
) -> IndependenceDetection:
    """MGSn (3.1): complete, and optimal until a group would exceed `max_size`."""
    detection = IndependenceDetection(context, options, incumbent)
    detection.plan_each_group(max_size)
    _settle(context, incumbent, options, detection, max_size)
    return detection


def _settle(
    context: SearchContext,
    incumbent: Incumbent,
    options: SearchOptions,
    detection: IndependenceDetection,
    max_size: int,
) -> None:
    detection.resolve_conflicts(max_size, Oversize.DETOUR)
    incumbent.offer(detection.paths(context.robots))
    if options.joint_search == "auto" and max_size > 1 and not incumbent.is_optimal:
        detection.shorten_detours()
        incumbent.offer(detection.paths(context.robots))


def group_bound(context: SearchContext, incumbent: Incumbent, options: SearchOptions, max_size: int) -> None:
    """LBn (3.2): the cost of optimal groups of at most `max_size`, ignoring the conflicts between them."""
    if max_size > 1 and (options.independence != "none" or len(context.robots) <= max_size):
        detection = IndependenceDetection(context, options, incumbent)
        detection.plan_each_group(max_size)
        detection.resolve_conflicts(max_size, Oversize.IGNORE)


def anytime_approximation(context: SearchContext, incumbent: Incumbent, options: SearchOptions) -> None:
    """AA (3.3): MGS with a growing group size, keeping groups, paths and bounds between rounds."""
    detection = maximum_group_size(context, incumbent, options, 1)
    for max_size in count(2):
        if incumbent.is_optimal:
            return
        if options.restart:
            maximum_group_size(context, incumbent, options, max_size)
            continue
        for group in detection.groups:
            context.budget.check_clock()
            if (
                detection.still_has(group)
                and len(group.robots) <= max_size
                and detection.cost(group) > group.bound
            ):
                detection.replan(group, optimally=True)
                _settle(context, incumbent, options, detection, max_size)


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
