"""Robots in conflict take turns to find a cheaper path, until no conflict is left.

This is negotiated congestion, as in McMurchie and Ebeling's PathFinder for wires, in space and time. It copes
with far denser crowds than priorities do, and its plans are short, but it may never end.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.negotiation.routing import LARGEST_WHOLE_MAP, Router
from coopath_core.search.negotiation.tolls import Charge, Tolls
from coopath_core.search.spacing import Trains

# What a step of time costs a robot at its first turn, and the share of that left at each further one.
_HASTE, _COOLING, _LEAST_HASTE = 2.0, 0.8, 0.8
_STEPS_GIVEN_UP = 20  # before a robot's first conflict, for each turn that it has had
_FEUD, _DEAREST_FEUD = 16, 256  # the surcharge on a rival, for each time after the first that they have met
# The dearer following is, the less a plan loses by spacing out, and the longer a crowd takes to settle.
# So its toll falls from the first to the last over this share of the time.
_FIRST_FOLLOWING_TOLL, _LAST_FOLLOWING_TOLL, _RELAXING_SHARE = 11, 3, 0.4
_WORK_PER_STEP_OF_TRIP = 70
_LATER_ROUNDS_SHARE = 0.8  # of a robot's likely work, when it waits for a turn


def likely_work(context: SearchContext) -> int:
    """What it takes to settle a dense crowd."""
    return _WORK_PER_STEP_OF_TRIP * sum(context.trips) * (1 if context.graph.size <= LARGEST_WHOLE_MAP else 2)


class Negotiation:
    """Starts from `paths`, which have no conflicts but following. The `waiting` robots have none.

    Robots that `must_queue`, as from a packed bay across a large map, settle sooner if they are more patient.
    """

    def __init__(
        self,
        context: SearchContext,
        paths: Sequence[Path | None],
        waiting: Sequence[int],
        *,
        must_queue: bool = False,
    ) -> None:
        self._context = context
        self._haste = _HASTE / 2 if must_queue else _HASTE
        self._tolls = Tolls(context)
        self._router = Router(context, self._tolls)
        self._work_per_robot = _LATER_ROUNDS_SHARE * likely_work(context) / len(paths)
        self._paths = [path or [start] for path, start in zip(paths, context.starts)]
        self._charges: dict[int, Charge] = {}
        self._tracks = np.full((len(paths), 1), -1, dtype=np.int32)  # see `Graph.track`; -1 without a path
        self._rivals: list[dict[int, int]] = [{} for _ in paths]  # with the step of the first conflict
        self._feuds: list[Counter[int]] = [Counter() for _ in paths]
        self._turns = [int(path is not None) for path in paths]
        self._queue, self._queued = deque(waiting), set(waiting)
        for robot, path in enumerate(paths):
            context.budget.check_clock()
            if path is None:
                self._tolls.expect(robot, 1)
            else:
                self._place(robot, path)

    def work_to_go(self) -> float:
        return len(self._queue) * self._work_per_robot

    def take_turn(self) -> list[Path] | None:
        """Let the next robot look for a path. Returns the plan once no conflict is left."""
        context = self._context
        context.budget.spend(0)
        while self._queue:
            robot = self._queue.popleft()
            self._queued.remove(robot)
            if self._rivals[robot] or not self._turns[robot]:
                self._place(robot, self._new_path(robot))
                self._find_rivals(robot)
                return None
        if context.following:
            return self._paths
        trains = Trains(context, self._paths)
        if not (rotations := trains.rotations()):
            return trains.spaced_out()
        for rotation in rotations:
            self._dispute(*rotation)
        return None

    def _new_path(self, robot: int) -> Path:
        turns, kept, feuds = self._turns[robot], self._paths[robot], self._feuds[robot]
        self._turns[robot] += 1
        if turns:
            steps = 1 + max(min(self._rivals[robot].values()) - _STEPS_GIVEN_UP * turns, 0)
            kept = kept[:steps] + kept[-1:] * (steps - len(kept))
            feuds.update(self._rivals[robot].keys())
            self._lift(robot)
        else:
            self._tolls.expect(robot, -1)
        # Two robots could put their conflict off for ever, each time to a place that has no history.
        surcharges = [
            (self._charges[rival], min(_FEUD * (meetings - 1), _DEAREST_FEUD))
            for rival, meetings in feuds.items()
            if meetings > 1
        ]
        for charge, amount in surcharges:
            self._tolls.surcharge(charge, amount)
        path = self._router.cheapest_path(robot, kept, max(self._haste * _COOLING**turns, _LEAST_HASTE))
        for charge, amount in surcharges:
            self._tolls.surcharge(charge, -amount)
        return path

    def _lift(self, robot: int) -> None:
        self._tolls.remove(self._charges.pop(robot))
        for rival in self._rivals[robot]:
            del self._rivals[rival][robot]
        self._rivals[robot] = {}

    def _place(self, robot: int, path: Path) -> None:
        self._paths[robot] = path
        relaxed = min(self._context.budget.share_used() / _RELAXING_SHARE, 1)
        following_toll = _FIRST_FOLLOWING_TOLL + relaxed * (_LAST_FOLLOWING_TOLL - _FIRST_FOLLOWING_TOLL)
        self._charges[robot] = self._tolls.charge_for(path, round(following_toll))
        self._tolls.add(self._charges[robot])
        track = self._context.graph.track(path)
        if len(track) > self._tracks.shape[1]:
            self._tracks = np.pad(
                self._tracks, ((0, 0), (0, len(track) * 9 // 8 - self._tracks.shape[1])), "edge"
            )
        self._tracks[robot, : len(track)], self._tracks[robot, len(track) :] = track, track[-1]
        self._context.budget.work += 60 + len(path) // 3

    def _find_rivals(self, robot: int) -> None:
        meetings = self._tracks == self._tracks[robot]
        meetings[robot] = False
        self._context.budget.work += 40 + meetings.size // 4000
        for meeting in np.flatnonzero(meetings).tolist():
            rival, half_step = divmod(meeting, meetings.shape[1])
            self._dispute(robot, rival, (half_step + 1) // 2)

    def _dispute(self, robot: int, rival: int, step: int) -> None:
        path = self._paths[robot]
        self._tolls.dispute(path[min(step, len(path) - 1)], step)
        for one, other in ((rival, robot), (robot, rival)):
            self._rivals[one][other] = min(step, self._rivals[one].get(other, step))
            if one not in self._queued:
                self._queued.add(one)
                self._queue.append(one)
