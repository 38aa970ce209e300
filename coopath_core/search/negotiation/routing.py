"""One robot's search for the path with the least sum of tolls and time."""

from __future__ import annotations

import math
from functools import cache, partial

from coopath_core.search.context import SearchContext, trimmed
from coopath_core.search.graph import ORDER_MASK, STRAIGHT_RUN, Path
from coopath_core.search.negotiation.tolls import CELL_TOLL, CORNER, EDGE_TOLL, Tolls
from coopath_core.search.negotiation.window import NO_WAY, STEPS, Sweep, Window

LARGEST_WHOLE_MAP = 1300  # cells
_LEAD = 4  # steps along the guide from the robot to the window's centre
_GOOD_ENOUGH = 12  # a search that can save no more than this ends


class Router:
    """On a map larger than the window, the window follows a shortest route, the *guide*. So the work depends
    on the trip and not on the map, and the path is the cheapest only among those near the guide.
    A guide that takes a long link needs the whole map for a window.
    """

    def __init__(self, context: SearchContext, tolls: Tolls) -> None:
        self._context, self._tolls = context, tolls
        self._window = cache(partial(Window, context, tolls))

    def cheapest_path(self, robot: int, kept: Path, haste: float) -> Path:
        """A path to the robot's goal that begins with `kept`. Each step until it arrives costs `haste`."""
        context = self._context
        goal = context.goals[robot]
        staying = self._tolls.for_staying(goal)
        guide = self._shortest_route(robot, kept[-1]) if context.graph.size > LARGEST_WHOLE_MAP else []
        if guide and not self._window(sees_all=False).can_follow(guide):
            guide = []
        window = self._window(sees_all=not guide)
        sweeps = [window.standing_at(kept[-1], len(kept) - 1)]
        best_total, arrival = math.inf, None
        progress, farthest, greed = 0, 0, haste
        while greed < NO_WAY or arrival is not None:
            origin = window.origin_around(guide[min(progress + _LEAD, len(guide) - 1)]) if guide else 0
            sweeps.append(sweep := window.sweep(sweeps[-1], origin))
            context.budget.work += window.sweep_work
            context.budget.check_clock()
            context.budget.require_memory(len(sweeps) * sweep.sums.nbytes)
            if place := window.place(goal, origin):
                for step, paid in enumerate(sweep.sums[:, place].tolist(), sweep.step):
                    if paid < NO_WAY:
                        total = paid + haste * step + (staying[step] if step < len(staying) else 0)
                        if total < best_total:
                            best_total, arrival = total, step
            if arrival is not None or not guide:
                least = int(sweep.sums[-1].min())
                if least >= NO_WAY or least + haste * (sweep.step + STEPS) + _GOOD_ENOUGH >= best_total:
                    break
            if guide:
                progress = _progress(window, sweep, guide, progress, greed + haste / 2)
                if progress > farthest + STEPS // 4:
                    greed, farthest = haste, progress
                else:  # the longer the robot has waited the more it will pay, above all once nobody moves
                    greed = min(greed + (greed if sweep.step > self._tolls.last_arrival else haste), NO_WAY)
        context.count_search(STEPS * (len(sweeps) - 1), STEPS * (len(sweeps) - 1))
        found = [] if arrival is None else self._read_back(window, sweeps, goal, arrival)
        if found[:1] != kept[-1:]:  # the window has lost its way
            found = self._shortest_route(robot, kept[-1])
        return trimmed(kept[:-1] + found)

    def _shortest_route(self, robot: int, cell: int) -> Path:
        context = self._context
        distance, exits, orders = context.distances[robot], context.graph.exits, context.graph.random_orders
        salt = context.rng.getrandbits(8)
        route = [cell]
        for remaining in range(distance[cell] - 1, -1, -1):
            for offset, _, _ in orders[salt + remaining // STRAIGHT_RUN & ORDER_MASK][exits[cell]]:
                if distance[cell + offset] == remaining:
                    cell += offset
                    break
            route.append(cell)
        context.budget.work += len(route) // 2
        return route

    def _read_back(self, window: Window, sweeps: list[Sweep], cell: int, step: int) -> Path:
        """The cheapest way to `cell` at `step`, waiting where that is no dearer. Every move is a real one."""
        graph = self._context.graph
        tolls, slots, places, ways = self._tolls.entries, self._tolls.slots, window.places, window.ways
        order, entries = self._context.rng.choice(graph.random_orders), graph.entries
        link_axis = len(graph.offsets)
        path = [cell]
        for first_step, origin, array in reversed(sweeps):
            if step <= first_step:
                continue
            if not (place := window.place(cell, origin)):
                return []
            sums, here = array.ravel().data, (step - first_step) * places + place
            for now in range(step * slots, first_step * slots, -slots):
                wanted = sums[here] - (tolls[now + cell] & CELL_TOLL)
                here -= places
                if sums[here] != wanted:
                    for offset, axis, to_bit in order[entries[cell]]:
                        if axis < link_axis:
                            shift, fixed_tolls = ways[offset]
                            if (paid := sums[here + shift]) > wanted:
                                continue
                            paid += fixed_tolls[cell] + (
                                tolls[now + cell + to_bit + CORNER[axis]] & EDGE_TOLL[axis]
                            )
                        else:
                            shift = window.place(cell + offset, origin) - window.place(cell, origin)
                            paid = sums[here + shift] + tolls[now + graph.size + cell + to_bit]
                        if paid == wanted:
                            here += shift
                            cell += offset
                            break
                path.append(cell)
            step = first_step
        self._context.budget.work += len(path)
        return path[::-1]


def _progress(window: Window, sweep: Sweep, guide: Path, progress: int, greed: float) -> int:
    """Where on the guide it is best to be after a sweep, if each step along it is worth `greed`."""
    sums, best = sweep.sums[-1].data, math.inf
    for index in reversed(range(max(progress - STEPS // 2, 0), min(progress + STEPS + 1, len(guide)))):
        if -greed * index >= best:
            break
        paid = sums[window.place(guide[index], sweep.origin)]
        if paid < NO_WAY and paid - greed * index < best:
            best, progress = paid - greed * index, index
    return progress
