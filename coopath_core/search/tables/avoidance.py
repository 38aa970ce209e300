"""The conflict avoidance table (thesis 2.5): everybody's current path, conflicts and all."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate, chain, islice, pairwise, repeat
from operator import and_, xor

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import FEW_ORDERS_MASK, STRAIGHT_RUN, CellSet, Path, members
from coopath_core.search.tables.availability import Availability

_BYTES_PER_USE = 100

_Users = dict[int, int]  # for one step: by cell or by midpoint, a bit for each robot there


class AvoidanceTable:
    """Paths that may overlap, and whose they are. They use cells and edges as in `Reservations`.

    Searches take robots out and put them back far more often than they look, so changes wait until then.
    """

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        graph = context.graph
        self.paths: list[Path | None] = [None] * len(context.robots)
        self._entered: list[Path | None] = [None] * len(context.robots)
        self._pending: set[int] = set()
        self._edges_matter = context.following or graph.diagonal
        self._cell_users: list[_Users] = [{}, {}]
        self._edge_users: list[_Users] = [{}, {}]
        self._parked: dict[int, tuple[int, int]] = {}  # by cell: the first step after the path, and its bit
        # The sets that searches read. A place's bit changes when its first user comes, or its last one goes.
        self._free = [graph.cells] * 2
        self._parking = [0] * 2  # the cells on which robots are parked from this step on
        self._edges = [[passable] * 2 for passable in graph.edges]
        self._closed_by: dict[int, list[tuple[list[CellSet], int]]] = {}  # by midpoint: planes and bits
        self._availability: Availability | None = None

    def assign(self, robot: int, path: Path | None) -> None:
        self.paths[robot] = path
        self._pending.add(robot)

    def availability(self) -> Availability:
        """What is clear of all the paths."""
        self._catch_up()
        if self._availability is None:
            graph = self._context.graph
            vacant = islice(accumulate(self._parking, xor, initial=graph.cells), 1, None)
            room = list(map(and_, self._free, vacant))
            if not self._context.following:
                room[:-1] = map(and_, room, room[1:])
            edges = list(zip(*self._edges)) if self._edges_matter else [graph.edges] * len(room)
            self._availability = Availability(room, edges)
            self._context.budget.work += len(room) * (1 + graph.spread_work) // 12
        return self._availability

    def conflicts_with(self, robot: int, path: Path) -> list[int]:
        """The other robots whose paths conflict with `path`."""
        self._catch_up()
        context, parked = self._context, self._parked
        met = list(map(dict.get, self._cell_users, chain(path, repeat(path[-1]))))
        if not context.following:
            met += map(dict.get, self._cell_users[1:], path)
        if self._edges_matter:
            met += map(dict.get, self._edge_users[1:], context.graph.midpoints(path))
        for cell in parked.keys() & path:
            first_step, owner = parked[cell]
            if cell in path[first_step - (not context.following) :]:
                met.append(owner)
        rivals = 0
        for users in filter(None, met):
            rivals |= users
        context.budget.work += 4 + len(met) // 16
        return members(rivals & ~(1 << robot))[::-1]

    def easy_path(self, robot: int) -> Path | None:
        """A shortest path that conflicts with no other robot's. Empty if there is none; None if in doubt.

        Most robots have one. A short depth-first search finds it several times sooner than moving sets of
        cells would, and the robot's own path may stay in the table.
        """
        self._catch_up()
        context, graph, parked, me = self._context, self._context.graph, self._parked, 1 << robot
        trip, goal, distance = context.trips[robot], context.goals[robot], context.distances[robot]
        self._extend_to(trip + 1)
        if any(users != me for users in filter(None, map(dict.get, self._cell_users[trip:], repeat(goal)))):
            return []
        exits, orders, stride, salt = (
            graph.exits,
            graph.random_orders,
            graph.stride,
            context.rng.getrandbits(8),
        )
        following, edges_matter, has_links = context.following, self._edges_matter, bool(graph.links)
        cell = context.starts[robot]
        path, dead_ends = [cell], set()
        while (step := len(path)) <= trip:
            remaining, users, edge_users = trip - step, self._cell_users[step], self._edge_users[step]
            may_leave = following or users.get(cell, me) == me
            for offset, _, _ in orders[salt + step // STRAIGHT_RUN & FEW_ORDERS_MASK][
                may_leave and exits[cell]
            ]:
                target = cell + offset
                if distance[target] != remaining or target in dead_ends or users.get(target, me) != me:
                    continue
                if target in parked and parked[target][0] <= step:
                    continue
                if edges_matter:
                    midpoint = (
                        graph.midpoints((cell, target))[0]
                        if has_links
                        else cell + target + (cell // stride + target // stride) * stride
                    )
                    if edge_users.get(midpoint, me) != me:
                        continue
                path.append(cell := target)
                break
            else:
                dead_ends.add(path.pop())
                if not path or len(dead_ends) > trip:
                    break
                cell = path[-1]
        context.count_search(len(path) + len(dead_ends), len(path) + len(dead_ends))
        context.budget.spend(5 + len(path) + 2 * len(dead_ends))
        return None if 0 < len(path) <= trip else path

    def _catch_up(self) -> None:
        for robot in self._pending:
            old, new = self._entered[robot], self.paths[robot]
            if new is not old:
                self._context.budget.check_clock()
                if old is not None:
                    self._toggle(robot, old)
                    del self._parked[old[-1]]
                if new is not None:
                    self._extend_to(len(new))
                    self._toggle(robot, new)
                    self._parked[new[-1]] = (len(new), 1 << robot)
                self._entered[robot], self._availability = new, None
        self._pending.clear()

    def _extend_to(self, horizon: int) -> None:
        missing = horizon + 1 - len(self._free)
        if missing > 0:
            context = self._context
            sets = (2 + len(self._edges)) * context.graph.set_bytes
            context.budget.require_memory(horizon * (sets + len(context.robots) * _BYTES_PER_USE))
            self._parking += [0] * missing
            for users in (self._cell_users, self._edge_users):
                users += [{} for _ in range(missing)]
            for plane in (self._free, *self._edges):
                plane += plane[-1:] * missing

    def _toggle(self, robot: int, path: Path) -> None:
        context, free, me = self._context, self._free, 1 << robot
        uses: Iterable[tuple[int, int]] = enumerate(path)
        if not context.following:
            left = [(step, here) for step, (here, cell) in enumerate(pairwise(path), 1) if here != cell]
            uses = chain(uses, left)
        by_step = self._cell_users
        for step, cell in uses:
            users = by_step[step]
            if cell not in users:
                users[cell] = me
            elif (others := users.pop(cell)) != me:
                users[cell] = others ^ me
                continue
            free[step] ^= 1 << cell
        self._parking[len(path)] ^= 1 << path[-1]
        if self._edges_matter:
            self._toggle_edges(me, path)
        context.budget.work += 2 + len(path) * (1 + context.graph.spread_work) // 6

    def _toggle_edges(self, me: int, path: Path) -> None:
        graph, by_step, closed_by = self._context.graph, self._edge_users, self._closed_by
        for step, midpoint in enumerate(graph.midpoints(path), 1):
            users = by_step[step]
            if midpoint not in users:
                users[midpoint] = me
            elif (others := users.pop(midpoint)) != me:
                users[midpoint] = others ^ me
                continue
            closed = closed_by.get(midpoint)
            if closed is None:
                closed = closed_by[midpoint] = []
                if path[step - 1] != path[step]:
                    for axis, bit in graph.edges_closed_by(path[step - 1], path[step]):
                        closed.append((self._edges[axis], bit))
            for plane, bit in closed:
                plane[step] ^= 1 << bit
