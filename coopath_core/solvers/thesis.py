"""The thesis's algorithms, each a way of driving independence detection, and its baseline HCA*."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

from coopath_core.problem import Status
from coopath_core.search.budget import Stopped
from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.single.planner import is_large_map, path_planner
from coopath_core.solvers.incumbent import Incumbent
from coopath_core.solvers.independence import IndependenceDetection, Oversize
from coopath_core.solvers.options import SearchOptions
from coopath_core.solvers.priorities import PriorityPlanning


def optimal(context: SearchContext, incumbent: Incumbent, options: SearchOptions) -> None:
    """OD+ID (2.5): no group is ever too large."""
    _grouped(context, incumbent, options, UNLIMITED)


def maximum_group_size(
    context: SearchContext, incumbent: Incumbent, options: SearchOptions, max_size: int
) -> None:
    """MGSn (3.1): complete, and optimal until a group would exceed `max_size`."""
    if _large_map_plan(context, incumbent, options) and (max_size == 1 or incumbent.is_optimal):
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
    """MGS1 by the search whose work follows the trip and not the map; empty where it is not used or fails.

    As in MGS1, short trips go first, each round those before it, and a robot with no way round sends others
    round it. Where that leads nowhere, only independence detection can merge them.
    """
    if not is_large_map(context) or (options.joint_search, options.independence, options.weight) != (
        "auto",
        "full",
        1,
    ):
        return []
    paths = PriorityPlanning(context, []).run(repairs=4 + len(context.robots))
    if paths:
        incumbent.offer(paths)
    return paths or []


def group_bound(context: SearchContext, incumbent: Incumbent, options: SearchOptions, max_size: int) -> None:
    """LBn (3.2): the cost of optimal groups of at most `max_size`, ignoring the conflicts between them."""
    if max_size > 1 and (options.independence != "none" or len(context.robots) <= max_size):
        detection = IndependenceDetection(context, options, incumbent)
        detection.plan_each_group(max_size)
        detection.resolve_conflicts(max_size, Oversize.IGNORE)


def anytime_approximation(context: SearchContext, incumbent: Incumbent, options: SearchOptions) -> None:
    """AA (3.3): MGS with a growing group size, keeping groups, paths and bounds between rounds."""
    detection = _grouped(context, incumbent, options, 1, _large_map_plan(context, incumbent, options))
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
