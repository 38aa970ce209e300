"""The proof that robots which honour a plan's dependencies stay apart and arrive, however late they are.

It takes the poses to be safe on the clock, which `find_collision` proves, and shares no logic with
`derive_dependencies`. Every two moves that pass too near must be ordered as the plan has them. A robot
that stands is then safe too: it stands where its last move ended, between the same moves as in the plan.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.geometry.arrays import Floats, Ints, spread
from coopath_core.geometry.points import Points, as_points
from coopath_core.trajectory.dependencies import Dependencies
from coopath_core.verify.geometry import (
    TOLERANCE,
    Moves,
    batches,
    closest_approach,
    equal_rows,
    length,
    near_pairs,
    segment_distance,
)
from coopath_core.verify.precedence import Precedence

# Dependencies may leave out moves that are too near by the tolerance, and round differently.
_SLACK = 2 * TOLERANCE
_USES_AT_ONCE = 65_536
_DOUBTS_AT_ONCE = 200_000


def find_unsafe_order(
    poses: Floats, dependencies: Dependencies, min_distance: ArrayLike, names: Sequence[str]
) -> str | None:
    """What is wrong with the dependencies of `poses[robot, step]`, or None.

    They have no cycle but the listed rotations, and leave no two moves unordered that come nearer than
    `min_distance`: one for all, or one for each robot, of which a pair keeps the mean. Robots that are nearer
    than that when a step begins, or when the plan ends, must keep only that distance in the step.
    """
    places = as_points(poses) if poses.size else np.zeros((0, 1), complex)
    precedence = Precedence(dependencies, *places.shape)
    if flaw := precedence.find_flaw(names):
        return flaw
    moves = Moves.of(places)
    if not len(moves):
        return None
    reaches = np.broadcast_to(np.asarray(min_distance, float), len(places)) / 2
    doubts: list[Ints] = []
    count = 0
    for later, earlier in _Tracks(moves, reaches).conflicts():
        robot, step, other, other_step = _steps(moves, later, earlier)
        settled = (other_step < step) & precedence.waits_directly(robot, step, other, other_step)
        doubts.append(np.stack([later[~settled], earlier[~settled]]))
        count += doubts[-1].shape[1]
        if count > _DOUBTS_AT_ONCE:
            if flaw := _unsafe_pair(moves, np.hstack(doubts), places[:, -1], reaches, precedence, names):
                return flaw
            doubts, count = [], 0
    return (
        _unsafe_pair(moves, np.hstack(doubts), places[:, -1], reaches, precedence, names) if count else None
    )


def _steps(moves: Moves, one: Ints, other: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    return moves.robot[one], moves.step[one], moves.robot[other], moves.step[other]


class _Tracks:
    """The distinct segments that robots of one size drive, either way, and who uses each in which step."""

    def __init__(self, moves: Moves, reaches: Floats) -> None:
        self._moves = moves
        middle, change, reach = (moves.start + moves.end) / 2, moves.end - moves.start, reaches[moves.robot]
        change *= np.where((change.real < 0) | ((change.real == 0) & (change.imag < 0)), -1, 1)
        sample, track = equal_rows(middle.real, middle.imag, change.real, change.imag, reach)
        self._span = int(moves.step.max()) + 1
        self._uses = np.argsort(track * self._span + moves.step)
        self._keys = (track * self._span + moves.step)[self._uses]
        if not np.diff(self._keys).all():
            # Two users in one step are in no order, so sharing would prove nothing.
            sample = track = self._uses = np.arange(len(moves))
            self._keys = track * self._span + moves.step
        self._middle, self._change, self._reach = middle[sample], change[sample], reach[sample]
        self._counts = np.bincount(track)
        self._firsts = self._counts.cumsum() - self._counts
        self._steps = moves.step[self._uses]
        self._first_step, self._last_step = (
            self._steps[self._firsts],
            self._steps[self._firsts + self._counts - 1],
        )
        self._steps_before = np.append(0, self._steps[:-1])
        self._steps_before[self._firsts] = 0

    def conflicts(self) -> Iterator[tuple[Ints, Ints]]:
        """In batches, pairs of a move and a near one of another robot that is no later.

        If these are in order, all are: the users of a track then follow one another, so it is enough that
        the first user after a visit to a near track waits for the last such visit.
        """
        again = np.flatnonzero(self._steps_before)
        yield self._of_two_robots(again, again - 1)
        start = self._middle - self._change / 2
        for one, other in near_pairs(self._middle, float((length(self._change) + 2 * self._reach).max())):
            apart = segment_distance(start[one], self._change[one], start[other], self._change[other])
            near = np.flatnonzero(apart < self._reach[one] + self._reach[other] - _SLACK)
            track, visited = np.append(one[near], other[near]), np.append(other[near], one[near])
            in_time = np.flatnonzero(self._first_step[visited] <= self._last_step[track])
            track, visited = track[in_time], visited[in_time]
            for part in batches(self._counts[track], _USES_AT_ONCE):
                yield from self._last_visits(track[part], visited[part])

    def _last_visits(self, track: Ints, visited: Ints) -> Iterator[tuple[Ints, Ints]]:
        pair, number = spread(self._counts[track])
        use, visited = self._firsts[track][pair] + number, visited[pair]
        step, first = self._steps[use], self._firsts[visited]
        visit = first + self._counts[visited] - 1
        unsure = np.flatnonzero(self._steps[visit] > step)
        visit[unsure] = np.searchsorted(self._keys, visited[unsure] * self._span + step[unsure], "right") - 1
        # A visit in the same step need not come first, so the one before it counts too.
        together = np.flatnonzero(self._steps[visit] == step)
        for uses, visits, firsts in (
            (use, visit, first),
            (use[together], visit[together] - 1, first[together]),
        ):
            needed = np.flatnonzero((visits >= firsts) & (self._steps[visits] >= self._steps_before[uses]))
            yield self._of_two_robots(uses[needed], visits[needed])

    def _of_two_robots(self, use: Ints, other_use: Ints) -> tuple[Ints, Ints]:
        one, other = self._uses[use], self._uses[other_use]
        differ = np.flatnonzero(self._moves.robot[one] != self._moves.robot[other])
        return one[differ], other[differ]


def _unsafe_pair(
    moves: Moves, pairs: Ints, finals: Points, reaches: Floats, precedence: Precedence, names: Sequence[str]
) -> str | None:
    """Of pairs of a move and a near one that is no later."""
    one, other = moves[pairs[0]], moves[pairs[1]]
    change, other_change = one.end - one.start, other.end - other.start
    together = one.step == other.step
    promised = reaches[one.robot] + reaches[other.robot]
    closest = np.minimum(length(one.start - other.start), length(finals[one.robot] - finals[other.robot]))
    promised = np.where(together, np.minimum(promised, closest), promised)
    apart = segment_distance(one.start, change, other.start, other_change)

    follows = precedence.waits_directly(*_steps(moves, *pairs))
    leads = together & precedence.waits_directly(*_steps(moves, *pairs[::-1]))
    # If it follows, it stands at its start during the other's move, and drives past the other's end.
    following = np.minimum(
        closest_approach(other.start - one.start, other_change),
        closest_approach(one.start - other.end, change),
    )
    can_follow = ~together | (following >= promised - _SLACK)
    # A pair of one step comes both ways round, so the move that leads is judged as the other's.
    doubt = np.flatnonzero((apart < promised - _SLACK) & ~leads & ~(follows & can_follow))
    follows = precedence.waits(*_steps(moves, *pairs[:, doubt]))
    leads = precedence.waits(*_steps(moves, *pairs[::-1, doubt]))
    unsafe = ~leads & ~(follows & can_follow[doubt])
    if not unsafe.any():
        return None
    at = one.earliest(doubt[unsafe])
    who = f"robot {names[one.robot[at]]!r} on the way to pose {one.step[at]}"
    whom = f"robot {names[other.robot[at]]!r} on the way to pose {other.step[at]}"
    if follows[np.searchsorted(doubt, at)]:
        problem = f"{who} waits for {whom}, but in that order they come within {following[at]:.3f} m"
    else:
        problem = f"no dependency orders {who} and {whom}, which come within {apart[at]:.3f} m"
    return f"{problem}; they must stay {promised[at]:.3f} m apart"
