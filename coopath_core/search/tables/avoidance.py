"""The conflict avoidance table (thesis 2.5): everybody's current path, conflicts and all."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import CellSet, Path
from coopath_core.search.tables.reservations import Reservations


class AvoidanceTable(Reservations):
    """Reservations whose paths may overlap, and which knows whose they are."""

    def __init__(self, context: SearchContext) -> None:
        super().__init__(context)
        self.paths: list[Path | None] = [None] * len(context.robots)
        self._further_users: dict[tuple[int, int, int], int] = {}
        self._tracks = np.empty((len(context.robots), 64), dtype=np.int32)
        self._tracks[:] = -1 - np.arange(len(context.robots))[:, None]

    def assign(self, robot: int, path: Path | None) -> None:
        old = self.paths[robot]
        if path is old:
            return
        self.context.budget.check_clock()
        if old is not None:
            self.remove(old)
        self.paths[robot] = None
        self._tracks[robot] = -1 - robot
        if path is not None:
            self.add(path)
            self.paths[robot] = path
            self._write_track(robot, path)
        self.context.budget.work += 10 + self.horizon * self.context.graph.spread_work // 4

    def conflicts_of(self, robot: int) -> list[int]:
        """The robots whose paths conflict with this one's."""
        tracks = self._tracks[:, : 2 * self.horizon + 1]
        hit = (tracks == tracks[robot]).any(axis=1)
        if not self.context.following:
            before, after = tracks[:, :-2:2], tracks[:, 2::2]
            hit |= ((before == after[robot]) | (after == before[robot])).any(axis=1)
        hit[robot] = False
        self.context.budget.work += 10 + tracks.size // 2000
        others: list[int] = hit.nonzero()[0].tolist()
        return others

    def add(self, path: Path) -> None:
        self._extend_to(len(path))
        further = self._further_users
        for plane, key in self._footprint(path):
            _, step, cell = key
            bit = 1 << cell
            if plane[step] & bit:
                plane[step] ^= bit
            else:
                further[key] = further.get(key, 0) + 1

    def remove(self, path: Path) -> None:
        further = self._further_users
        for plane, key in self._footprint(path):
            if key not in further:
                plane[key[1]] |= 1 << key[2]
            elif further[key] == 1:
                del further[key]
            else:
                further[key] -= 1

    def _footprint(self, path: Path) -> Iterator[tuple[list[CellSet], tuple[int, int, int]]]:
        """Each bit that the path uses: its plane, and (plane number, step, cell)."""
        graph, free, edges, following = self.context.graph, self.free, self.edges, self.context.following
        here = path[0]
        for step, cell in enumerate(path):
            yield free, (-1, step, cell)
            if cell != here:
                if not following:
                    yield free, (-1, step, here)
                for axis, edge in graph.edges_closed_by(here, cell):
                    yield edges[axis], (axis, step, edge)
                here = cell
        for step in range(len(path), len(free)):
            yield free, (-1, step, here)

    def _write_track(self, robot: int, path: Path) -> None:
        missing = 2 * self.horizon + 1 - self._tracks.shape[1]
        if missing > 0:
            self._tracks = np.pad(self._tracks, ((0, 0), (0, missing + 32)), mode="edge")
        track = self.context.graph.track(path)
        self._tracks[robot, : len(track)] = track
        self._tracks[robot, len(track) :] = track[-1]
