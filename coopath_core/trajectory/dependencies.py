"""Who must have left a place before another robot may enter it: a plan's action dependency graph.

Robots that honour the dependencies keep their distance however late any of them is, and all arrive unless
the plan holds a rotation. The graph comes from the geometry of the moves and not from cells, so it covers
the legs on and off the lattice as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from coopath_core.geometry.points import Points, as_points
from coopath_core.geometry.segments import EPSILON, point_gaps, segment_gaps
from coopath_core.problem.errors import InvalidInput

Indices = NDArray[np.intp]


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


@dataclass(frozen=True)
class _Moves:
    """Every step in which a robot changes place, sorted by robot and step."""

    robot: Indices
    step: Indices
    start: Points
    end: Points


def derive_dependencies(poses: ArrayLike, min_distance: float) -> Dependencies:
    """Order every two moves of a collision-free plan that pass within `min_distance` of each other.

    `poses` is indexed [robot, step, (x, y, ...)], and `min_distance` is between the robots' centres.
    """
    array = np.asarray(poses, dtype=float)
    if not min_distance > 0:
        raise InvalidInput(f"min_distance must be above 0, not {min_distance}")
    if array.size == 0:
        return Dependencies()
    if array.ndim != 3 or array.shape[2] < 2 or not np.isfinite(array[..., :2]).all():
        raise InvalidInput("poses must be finite numbers, indexed [robot, step, (x, y, ...)]")
    places = as_points(array)
    robot, before = np.nonzero(places[:, 1:] != places[:, :-1])
    if not len(robot):
        return Dependencies()
    moves = _Moves(robot, before + 1, places[robot, before], places[robot, before + 1])

    (later, earlier), simultaneous = _conflicts(moves, min_distance)
    follower, leader = _order_within_step(moves, *simultaneous, min_distance)
    later, earlier = _drop_implied(moves, np.append(later, follower), np.append(earlier, leader))
    return Dependencies(
        moves.robot[later].astype(np.int32),
        moves.step[later].astype(np.int32),
        moves.robot[earlier].astype(np.int32),
        moves.step[earlier].astype(np.int32),
        _rotations(moves, follower, leader),
    )


def _conflicts(moves: _Moves, min_distance: float) -> tuple[tuple[Indices, Indices], tuple[Indices, Indices]]:
    """Pairs of moves that pass too near: (later, earlier), and those of one step, both ways round.

    Many moves share a track, so the geometry is done once for each track. The users of a track wait for one
    another, so a move need only wait for the last earlier user of each track near its own.
    """
    corners, corner_of = np.unique(np.append(moves.start, moves.end), return_inverse=True)
    low, high = np.sort(corner_of.reshape(2, -1), axis=0)
    tracks, track_of = np.unique(low * len(corners) + high, return_inverse=True)
    near = _near_tracks(corners[tracks // len(corners)], corners[tracks % len(corners)], min_distance)

    span = int(moves.step.max()) + 1
    by_use = np.argsort(track_of * span + moves.step)
    use_track, use_step = track_of[by_use], moves.step[by_use]
    uses = use_track * span + use_step

    near_each_use = near[use_track]
    move = np.repeat(by_use, np.diff(near_each_use.indptr))
    track = near_each_use.indices.astype(np.intp)
    wanted = track * span + moves.step[move]
    position = np.searchsorted(uses, wanted)

    last_user = by_use[position - 1]
    earlier = (position > 0) & (use_track[position - 1] == track)
    earlier &= moves.robot[last_user] != moves.robot[move]
    position = np.minimum(position, len(uses) - 1)
    together = (uses[position] == wanted) & (by_use[position] != move)
    return (move[earlier], last_user[earlier]), (move[together], by_use[position[together]])


def _near_tracks(start: Points, end: Points, min_distance: float) -> csr_matrix:
    """A sparse matrix with a row for each track, marking itself and the tracks that come too near."""
    middle, half = (start + end) / 2, (end - start) / 2
    half_x, half_y = np.abs(half.real), np.abs(half.imag)
    limit = min_distance - EPSILON
    reach = 2 * max(half_x.max(), half_y.max()) + limit
    tree = cKDTree(np.column_stack([middle.real, middle.imag]), balanced_tree=False)
    one, other = tree.query_pairs(reach, p=np.inf, output_type="ndarray").T
    for centre, extent in ((middle.real.copy(), half_x), (middle.imag.copy(), half_y)):
        boxes_near = np.abs(centre[one] - centre[other]) - extent[one] - extent[other] < limit
        one, other = one[boxes_near], other[boxes_near]
    close = segment_gaps(start[one], end[one], start[other], end[other]) < limit
    own = np.arange(len(start))
    rows = np.concatenate([one[close], other[close], own])
    columns = np.concatenate([other[close], one[close], own])
    return coo_matrix((np.ones(len(rows), bool), (rows, columns))).tocsr()


def _order_within_step(
    moves: _Moves, one: Indices, other: Indices, min_distance: float
) -> tuple[Indices, Indices]:
    """(follower, leader) for moves of one step; both ways round where neither can lead."""
    start, end, other_start, other_end = (
        moves.start[one],
        moves.end[one],
        moves.start[other],
        moves.end[other],
    )
    # Robots that stand too near each other may still move apart.
    limit = np.minimum(min_distance, np.abs(start - other_start)) - EPSILON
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


def _drop_implied(moves: _Moves, later: Indices, earlier: Indices) -> tuple[Indices, Indices]:
    """Keep a wait only if it asks more of the other robot than all of this robot's waits before it."""
    count, robots = len(moves.robot), int(moves.robot[-1]) + 1
    pair = moves.robot[later] * robots + moves.robot[earlier]
    order = np.argsort((pair * count + later) * count - earlier)
    demand = (pair * count + earlier)[order]
    kept = order[np.diff(np.maximum.accumulate(demand), prepend=-1) > 0]
    kept = kept[np.argsort(later[kept], kind="stable")]
    return later[kept], earlier[kept]


def _rotations(moves: _Moves, follower: Indices, leader: Indices) -> tuple[Rotation, ...]:
    """All other waits point to earlier steps, so a cycle can only lie within one step."""
    if not len(follower):
        return ()
    count = len(moves.robot)
    waits = coo_matrix((np.ones(len(follower), bool), (follower, leader)), shape=(count, count))
    _, component = connected_components(waits, connection="strong")
    cycles = [np.flatnonzero(component == label) for label in np.flatnonzero(np.bincount(component) > 1)]
    found = [Rotation(int(moves.step[cycle[0]]), tuple(moves.robot[cycle].tolist())) for cycle in cycles]
    return tuple(sorted(found, key=lambda rotation: (rotation.step, rotation.robots)))
