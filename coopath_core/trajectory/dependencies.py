"""Who must have left a place before another robot may enter it: a plan's action dependency graph.

Robots that honour the dependencies keep their distance however late any of them is, and all arrive unless
the plan holds a rotation. The graph comes from the geometry of the moves and not from cells, so it covers
paths at any angle.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.geometry.points import Points, as_points
from coopath_core.geometry.segments import EPSILON, point_gaps, segment_gaps
from coopath_core.problem.errors import InvalidInput
from coopath_core.trajectory.tracks import Moves, Tracks

_WAITS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Rotation:
    """Robots whose moves to pose `step` are safe only in lockstep: none of them can go first."""

    step: int
    robots: tuple[int, ...]


def _no_indices() -> NDArray[np.int32]:
    return np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class Dependencies:
    """`robot[i]` may start towards its pose `step[i]` once `after_robot[i]` has reached `after_step[i]`.

    Robots are indices into the plan. Entries are sorted by robot and step, and most that follow from others
    are left out. The entries of a rotation form a cycle: robots that honour them stop there, safely.
    """

    robot: NDArray[np.int32] = field(default_factory=_no_indices)
    step: NDArray[np.int32] = field(default_factory=_no_indices)
    after_robot: NDArray[np.int32] = field(default_factory=_no_indices)
    after_step: NDArray[np.int32] = field(default_factory=_no_indices)
    rotations: tuple[Rotation, ...] = ()

    def __len__(self) -> int:
        return len(self.robot)

    def rotation_arrays(self) -> tuple[list[int], list[int]]:
        """The step and the robot of each member of each rotation, for formats without nesting."""
        steps = [rotation.step for rotation in self.rotations for _ in rotation.robots]
        return steps, [robot for rotation in self.rotations for robot in rotation.robots]

    def warnings(self, names: Sequence[str]) -> list[str]:
        """One sentence for each rotation."""
        return [
            f"robots {', '.join(names[robot] for robot in rotation.robots)} must move in lockstep in step "
            f"{rotation.step}, which no order makes safe for late robots; plan with following off"
            for rotation in self.rotations
        ]


def derive_dependencies(poses: ArrayLike, min_distance: ArrayLike) -> Dependencies:
    """Order every two moves of a collision-free plan that pass within `min_distance` of each other.

    `poses` is indexed [robot, step, (x, y, ...)], and `min_distance` is between the robots' centres. It may
    be an array with each robot's own, of which a pair keeps the mean.
    """
    array, gaps = np.asarray(poses, dtype=float), np.asarray(min_distance, dtype=float)
    if not ((gaps > 0) & (gaps < np.inf)).all():
        raise InvalidInput(f"min_distance must be finite and above 0, not {gaps.min()}")
    if array.size == 0:
        return Dependencies()
    if array.ndim != 3 or array.shape[2] < 2 or not np.isfinite(array[..., :2]).all():
        raise InvalidInput("poses must be finite numbers, indexed [robot, step, (x, y, ...)]")
    if gaps.shape not in ((), (len(array),)):
        raise InvalidInput(f"min_distance must be one number, or one for each of {len(array)} robots")
    places = as_points(array)
    moves = _moves(places, np.broadcast_to(gaps / 2, len(places)))
    if not len(moves.robot):
        return Dependencies()

    waits, simultaneous = _Waits(moves), []
    for later, earlier in Tracks(moves).conflicts():
        together = moves.step[later] == moves.step[earlier]
        simultaneous.append(np.stack([later[together], earlier[together]]))
        waits.add(later[~together], earlier[~together])
    one, other = np.hstack(simultaneous)
    follower, leader = _order_within_step(moves, one, other, places[:, -1])
    waits.add(follower, leader)
    return Dependencies(*waits.columns(), _rotations(moves, follower, leader))


def _moves(places: Points, reaches: Floats) -> Moves:
    moved = np.zeros(places.shape, bool)
    moved[:, 1:] = places[:, 1:] != places[:, :-1]
    pose = np.flatnonzero(moved)
    robot = pose // places.shape[1]
    return Moves(
        robot, pose - robot * places.shape[1], places.take(pose - 1), places.take(pose), reaches[robot]
    )


def _order_within_step(moves: Moves, one: Ints, other: Ints, finals: Points) -> tuple[Ints, Ints]:
    """(follower, leader) for moves of one step; both ways round where neither can lead."""
    start, end, other_start, other_end = (
        moves.start[one],
        moves.end[one],
        moves.start[other],
        moves.end[other],
    )
    # Robots that stand too near each other may still move apart, and those that end so may close in.
    at_the_end = np.abs(finals[moves.robot[one]] - finals[moves.robot[other]])
    nearest: Floats = np.minimum(np.abs(start - other_start), at_the_end)
    limit = np.minimum(moves.reach[one] + moves.reach[other], nearest) - EPSILON
    conflict = segment_gaps(start, end, other_start, other_end) < limit
    can_lead = (
        np.minimum(point_gaps(other_start, start, end), point_gaps(end, other_start, other_end)) >= limit
    )
    can_follow = (
        np.minimum(point_gaps(start, other_start, other_end), point_gaps(other_end, start, end)) >= limit
    )
    # Crossing moves can go in either order; the robots' order decides, so that they form no cycle.
    follows = conflict & (~can_lead | (can_follow & (one > other)))
    return one[follows], other[follows]


class _Waits:
    """Keeps a wait only if it asks more of the other robot than all of this robot's waits before it.

    A wait is the bit fields of one integer, since sorting is many times quicker than sorting by a key.
    """

    def __init__(self, moves: Moves) -> None:
        self._robot_bits, self._step_bits = (
            int(each.max()).bit_length() for each in (moves.robot, moves.step)
        )
        self._last_step = (1 << self._step_bits) - 1
        # From the highest bits: robot, other robot, step, and the other's step counted backwards.
        self._as_later = (moves.robot << self._robot_bits + self._step_bits | moves.step) << self._step_bits
        self._as_earlier = moves.robot << 2 * self._step_bits | self._last_step - moves.step
        self._kept, self._added, self._count = np.zeros(0, np.intp), list[Ints](), 0

    def add(self, later: Ints, earlier: Ints) -> None:
        self._added.append(self._as_later[later] | self._as_earlier[earlier])
        self._count += len(later)
        if self._count > _WAITS_AT_ONCE + len(self._kept):
            self._drop_implied()

    def columns(self) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]]:
        """Robot, step, other robot and its step, sorted in that order."""
        self._drop_implied()
        robot_bits, step_bits, last_robot = self._robot_bits, self._step_bits, (1 << self._robot_bits) - 1
        pair, step = self._kept >> 2 * step_bits, self._kept >> step_bits & self._last_step
        move = pair >> robot_bits << step_bits | step
        waits = np.sort((move << robot_bits | pair & last_robot) << step_bits | ~self._kept & self._last_step)
        move = waits >> robot_bits + step_bits
        return (
            (move >> step_bits).astype(np.int32),
            (move & self._last_step).astype(np.int32),
            (waits >> step_bits & last_robot).astype(np.int32),
            (waits & self._last_step).astype(np.int32),
        )

    def _drop_implied(self) -> None:
        waits = np.sort(np.concatenate([self._kept, *self._added]))
        demands = (waits & ~(self._last_step << self._step_bits)) ^ self._last_step
        self._kept = waits[np.diff(np.maximum.accumulate(demands), prepend=-1) > 0]
        self._added, self._count = [], 0


def _rotations(moves: Moves, follower: Ints, leader: Ints) -> tuple[Rotation, ...]:
    """All other waits point to earlier steps, so a cycle can only lie within one step."""
    if not len(follower):
        return ()
    members, ends = np.unique(np.append(follower, leader), return_inverse=True)
    waits = coo_matrix((np.ones(len(follower), bool), tuple(ends.reshape(2, -1))), shape=(len(members),) * 2)
    _, component = connected_components(waits, connection="strong")
    cycles = [members[component == label] for label in np.flatnonzero(np.bincount(component) > 1)]
    found = [Rotation(int(moves.step[cycle[0]]), tuple(moves.robot[cycle].tolist())) for cycle in cycles]
    return tuple(sorted(found, key=lambda rotation: (rotation.step, rotation.robots)))
