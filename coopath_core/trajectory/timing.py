"""From legs and lattice paths to trajectories on one clock: `tracks[robot, step]`, and then poses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.legs.boarding import Move
from coopath_core.geometry.arrays import Floats, Ints, Mask
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import segment_gaps

Segments = tuple[Points, Points]


def join_legs(
    lattice: Lattice, starts: Points, legs_on: Sequence[Move], paths: Ints, legs_off: Sequence[Move]
) -> Points:
    """All robots board, then follow their paths of nodes, and each leaves once that is safe for good.

    Legs come in an order that is safe one move at a time. Moves that pass near each other keep that order,
    in different steps, so the gap holds wherever each robot is within its step.
    """
    legs_on, legs_off = _in_steps(legs_on, lattice.step_length), _in_steps(legs_off, lattice.step_length)
    boarding = _extended(starts[:, None], legs_on, _schedule(lattice, legs_on, [0] * len(legs_on)))
    boarded = boarding.shape[1] - 1
    tracks = np.concatenate([boarding[:, :-1], lattice.points[paths]], axis=1)
    busy_until = (boarded + _last_traffic(lattice, paths, legs_off)).tolist()
    return _extended(tracks, legs_off, _schedule(lattice, legs_off, busy_until))


def _in_steps(moves: Sequence[Move], step_length: float) -> list[Move]:
    steps = []
    for robot, start, end in moves:
        pieces = max(math.ceil(abs(end - start) / step_length - 1e-12), 1)
        corners = [start + (end - start) * piece / pieces for piece in range(pieces)] + [end]
        steps += [Move(robot, *piece) for piece in pairwise(corners)]
    return steps


def _segments(moves: Sequence[Move]) -> Segments:
    return np.array([move.start for move in moves], complex), np.array([move.end for move in moves], complex)


def _near_pairs(lattice: Lattice, some: Segments, others: Segments) -> tuple[Ints, Ints, Floats]:
    """The pairs of one-step segments that come within the gap, and their distances."""
    if not len(some[0]) or not len(others[0]):
        return np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)
    one_tree, other_tree = (
        cKDTree(np.column_stack([middle.real, middle.imag]), balanced_tree=False)
        for middle in ((start + end) / 2 for start, end in (some, others))
    )
    pairs = one_tree.sparse_distance_matrix(
        other_tree, lattice.gap + lattice.step_length, output_type="ndarray"
    )
    one, other = pairs["i"], pairs["j"]
    gaps = segment_gaps(some[0][one], some[1][one], others[0][other], others[1][other])
    near = gaps < lattice.gap - lattice.space.slack
    return one[near], other[near], gaps[near]


def _schedule(lattice: Lattice, moves: Sequence[Move], busy_until: list[int]) -> list[int]:
    """The step at whose end each move is done. A robot's own moves touch, so they too keep their order."""
    segments = _segments(moves)
    later, earlier, _ = _near_pairs(lattice, segments, segments)
    order = np.argsort(later, kind="stable")
    steps = [step + 1 for step in busy_until]
    for move, before in zip(later[order].tolist(), earlier[order].tolist()):
        if before < move and steps[move] <= steps[before]:
            steps[move] = steps[before] + 1
    return steps


def _last_traffic(lattice: Lattice, paths: Ints, moves: Sequence[Move]) -> Ints:
    """For each move, the last step in which any robot on the lattice drives near it."""
    last = np.zeros(len(moves), np.intp)
    if moves:
        step, robot = (index[::-1] for index in np.nonzero((paths[:, 1:] != paths[:, :-1]).T))
        origin, target = paths[robot, step], paths[robot, step + 1]
        edges = np.minimum(origin, target) * len(lattice.points) + np.maximum(origin, target)
        latest = np.unique(edges, return_index=True)[1]
        traffic = lattice.points[origin[latest]], lattice.points[target[latest]]
        move, edge, _ = _near_pairs(lattice, _segments(moves), traffic)
        np.maximum.at(last, move, step[latest][edge] + 1)
    return last


def _extended(tracks: Points, moves: Sequence[Move], steps: list[int]) -> Points:
    missing = max(max(steps, default=0) + 1 - tracks.shape[1], 0)
    tracks = np.pad(tracks, ((0, 0), (0, missing)), mode="edge")
    for move, step in zip(moves, steps):
        tracks[move.robot, step:] = move.end
    return tracks


def skip_needless_legs(lattice: Lattice, tracks: Points, goals: Points) -> Points:
    """A robot on or beside its goal stays off the lattice, unless another needs the space."""
    starts, space = tracks[:, 0], lattice.space
    stays = np.abs(goals - starts) <= space.slack
    goals = np.where(stays, starts, goals)
    direct = (np.abs(goals - starts) <= lattice.step_length) & (tracks[:, 1:] != goals[:, None]).any(axis=1)
    driving = direct & ~stays
    direct[driving] = space.is_clear(starts[driving], goals[driving])
    robots = np.flatnonzero(direct)
    if not len(robots):
        return tracks
    shortcuts = starts[robots], goals[robots]

    one, other, _ = _near_pairs(lattice, shortcuts, shortcuts)
    beside_standing, _, _ = _near_pairs(lattice, shortcuts, (lattice.standing, lattice.standing))
    crowded = robots[np.append(one[one != other], beside_standing)]
    direct[crowded] = stays[crowded]

    # The first pose counts as a move of no length, so that robots which never move are seen too.
    before = np.concatenate([tracks[:, :1], tracks[:, :-1]], axis=1)
    moved = before != tracks
    moved[:, 0] = True
    one, move, gaps = _near_pairs(lattice, shortcuts, (before[moved], tracks[moved]))
    robot, other = robots[one], np.nonzero(moved)[0][move]
    # Beside a robot that stays, a neighbour may still move away, or arrive at a goal given that near.
    allowed = np.minimum(
        np.abs(before[moved][move] - starts[robot]),
        np.maximum(np.abs(tracks[other, -1] - starts[robot]), 2 * space.radius),
    )
    disturbed = (robot != other) & ~(stays[robot] & (gaps >= allowed - space.slack))
    robot, other = robot[disturbed], other[disturbed]
    while (displaced := direct[robot] & ~direct[other]).any():
        direct[robot[displaced]] = False

    tracks = tracks.copy()
    tracks[direct, 1:] = goals[direct, None]
    return tracks


def without_idle_steps(tracks: Points) -> Points:
    return tracks[:, np.append(True, (tracks[:, 1:] != tracks[:, :-1]).any(axis=0))]


def with_headings(places: Floats, start_yaws: Floats, goal_yaws: Floats) -> Floats:
    """Poses that face the way they were reached. A yaw of NaN at either end leaves it to the travel."""
    if places.shape[1] == 1 and (np.abs(goal_yaws - start_yaws) > 0).any():
        places = np.repeat(places, 2, axis=1)  # a step for turning on the spot
    robots, steps = np.arange(len(places))[:, None], np.arange(places.shape[1])
    travel = np.diff(places, axis=1, prepend=places[:, :1])
    moved: Mask = (travel[..., 0] != 0) | (travel[..., 1] != 0)
    directions = np.arctan2(travel[..., 1], travel[..., 0])

    first_direction = directions[robots[:, 0], moved.argmax(axis=1)]
    unstated = np.where(moved.any(axis=1), first_direction, np.nan_to_num(goal_yaws))
    directions[:, 0] = np.where(np.isnan(start_yaws), unstated, start_yaws)
    last_move = np.maximum.accumulate(moved * steps, axis=1)
    arrived = (steps >= np.maximum(last_move[:, -1:], 1)) & ~np.isnan(goal_yaws)[:, None]
    yaws = np.where(arrived, goal_yaws[:, None], directions[robots, last_move])
    return np.concatenate([places, yaws[..., None]], axis=2)
