"""The lattice walk on one clock: `tracks[robot, step]`.

Legs and lattice moves come in an order that is safe one move at a time. Each starts once the earlier
moves that pass near it have ended. So no robot waits for one that is not in its way, and the gap holds
wherever each robot is within its step. Only robots that follow one another move together, in lockstep.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.legs.boarding import Move
from coopath_core.floor.legs.matching import Legs
from coopath_core.floor.map.room import SLACK
from coopath_core.floor.map.space import cut
from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.geometry.graphs import both_ways, components, edges_from
from coopath_core.geometry.neighbours import pairs_within
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import segment_gaps
from coopath_core.trajectory.kinematics import Kinematics, places_on_moves

# In place of the nodes, for a move that is no straight edge of the lattice.
_OFF_LATTICE = -1
_ALONE = -1


class _Moves(NamedTuple):
    """Moves of one `batch` do not conflict, but for those of one `convoy`. Batch _ALONE is one by one."""

    robot: Ints
    start: Points
    end: Points
    tail: Ints
    head: Ints
    batch: Ints
    convoy: Ints

    def part(self, index: Ints | slice) -> _Moves:
        columns: list[Any] = [column[index] for column in self]
        return _Moves(*columns)


class LockstepOnLink(Exception):
    """Robots would have to rotate through a link, which has room for one at a time."""


def schedule(
    legs: Legs, paths: Ints, starts: Points, headings: Floats, speeds: Floats, kinematics: Kinematics
) -> Points:
    """`paths[robot, step]` are nodes. A heading of NaN needs no turn."""
    parts = [_one_by_one(legs.on), *_lattice_moves(legs.lattice, paths), _one_by_one(legs.off)]
    moves = _Moves(*map(np.concatenate, zip(*parts)))
    if not len(moves.robot):
        return starts[:, None].copy()
    steps, ramps = kinematics.move_steps(moves.start, moves.end, speeds[moves.robot])
    if legs.lattice.regular.rules.following:
        longest = np.zeros(int(moves.convoy.max()) + 2, np.intp)
        np.maximum.at(longest, moves.convoy, steps)
        steps = np.where(moves.convoy == _ALONE, steps, longest[moves.convoy])
    begins = _begins(legs.lattice, moves, steps, _turns(moves, headings, kinematics), len(starts))

    move, done, places = places_on_moves(moves.start, moves.end, steps, ramps)
    known = np.zeros((len(starts), int((begins + steps).max()) + 1), np.int32)
    known[moves.robot[move], begins[move] + done] = len(starts) + np.arange(len(move))
    known[:, 0] = np.arange(len(starts))
    # A robot's moves are numbered in their order, so the highest number so far is where it is.
    return np.asarray(np.append(starts, places)[np.maximum.accumulate(known, axis=1)])


def _one_by_one(moves: Sequence[Move]) -> _Moves:
    robots = np.array([move.robot for move in moves], np.intp)
    starts, ends = np.array([move[1:] for move in moves], complex).reshape(-1, 2).T
    nodes, alone = np.full(len(moves), _OFF_LATTICE), np.full(len(moves), _ALONE)
    return _Moves(robots, starts, ends, nodes, nodes, alone, alone)


def _lattice_moves(lattice: Lattice, paths: Ints) -> Iterator[_Moves]:
    """Step by step: the moves along straight edges as a batch, then those that involve a link one by one."""
    step, robot = np.nonzero((paths[:, 1:] != paths[:, :-1]).T)
    tail, head, size = paths[robot, step], paths[robot, step + 1], len(lattice.points)
    convoy, leader = np.arange(len(step)), np.full(len(step), -1)
    if lattice.regular.rules.following and len(step):
        order = np.argsort(step * size + tail)
        ahead = order[np.searchsorted((step * size + tail)[order], step * size + head) % len(order)]
        followers = np.flatnonzero((step[ahead] == step) & (tail[ahead] == head))
        leader[followers] = ahead[followers]
        convoy = components(len(step), followers, ahead[followers]).astype(np.intp)
    on_link = np.isin(tail * size + head, [one * size + other for one, other in lattice.links])
    linked = np.isin(convoy, convoy[on_link])

    def place_in_convoy(move: int) -> int:
        for place in range(len(paths)):
            if (move := leader.item(move)) < 0:
                return place
        raise LockstepOnLink

    moves = _Moves(robot, lattice.points[tail], lattice.points[head], tail, head, step, convoy)
    first = 0
    for after in np.searchsorted(step, np.unique(step[linked]), side="right").tolist():
        part = np.arange(first, after)
        yield moves.part(part[~linked[part]])
        yield _one_by_one(
            [
                Move(robot.item(move), *ends)
                for move in sorted(part[linked[part]].tolist(), key=place_in_convoy)
                for ends in pairwise(lattice.corners(tail.item(move), head.item(move)))
            ]
        )
        first = after
    yield moves.part(slice(first, None))


def _turns(moves: _Moves, headings: Floats, kinematics: Kinematics) -> Ints:
    """The steps of turning before each move."""
    turns = np.zeros(len(moves.robot), np.intp)
    if kinematics.max_turn_speed:
        order = np.argsort(moves.robot, kind="stable")
        robots, directions = moves.robot[order], np.angle(moves.end - moves.start)[order]
        before = np.where(np.diff(robots, prepend=-1) > 0, headings[robots], np.roll(directions, 1))
        turns[order] = kinematics.turn_steps(before, directions)
    return turns


def _begins(lattice: Lattice, moves: _Moves, steps: Ints, turns: Ints, robots: int) -> Ints:
    """The step at which each move begins.

    Edges along the lattice's lines conflict only where they share a node, so the nodes tell when they may
    begin. All other conflicts are measured.
    """
    track, near = _tracks(lattice, moves)
    robot_free, node_free = np.zeros(robots, np.intp), np.zeros(len(lattice.points), np.intp)
    track_free, begins = np.zeros(near.shape[0], np.intp), np.zeros(len(steps), np.intp)
    convoy_free = np.zeros(len(steps), np.intp)
    bounds = np.flatnonzero(np.diff(moves.batch, prepend=-2, append=-2)).tolist()
    for batch in (slice(*ends) for ends in pairwise(bounds)):
        robot, used = moves.robot[batch], track[batch]
        if moves.batch[batch.start] == _ALONE:
            for move, mover, own in zip(range(batch.start, batch.stop), robot.tolist(), used.tolist()):
                begins[move] = begin = max(robot_free.item(mover) + turns.item(move), track_free.item(own))
                robot_free[mover] = end = begin + steps.item(move)
                others = near.indices[near.indptr[own] : near.indptr[own + 1]]
                track_free[others] = np.maximum(track_free[others], end)
            continue
        earliest = np.maximum(
            robot_free[robot] + turns[batch], np.maximum(node_free[moves.head[batch]], track_free[used])
        )
        if lattice.regular.rules.following:
            np.maximum.at(convoy_free, moves.convoy[batch], earliest)
            earliest = convoy_free[moves.convoy[batch]]
        begins[batch] = earliest
        robot_free[robot] = node_free[moves.tail[batch]] = ends = earliest + steps[batch]
        which, entry = edges_from(near, used)
        np.maximum.at(track_free, near.indices[entry], ends[which])
    return begins


def _tracks(lattice: Lattice, moves: _Moves) -> tuple[Ints, csr_matrix]:
    """Each move's track, which all moves along one edge share, and the measured conflicts between tracks."""
    edges, size = moves.tail != _OFF_LATTICE, len(lattice.points)
    span = np.abs(moves.head - moves.tail)
    diagonal = edges & (span != 1) & (span != lattice.width) if lattice.width > 2 else edges
    direction = np.where(span == 1, 0, span - lattice.width + 2)
    keys = np.where(
        edges, 4 * np.minimum(moves.tail, moves.head) + direction, 4 * size + np.cumsum(~edges) - 1
    )
    user = np.full(int(keys.max()) + 1, -1)
    user[keys] = np.arange(len(keys))
    track, user = (np.cumsum(user >= 0) - 1)[keys], user[user >= 0]

    owner, middles, pieces = cut(
        moves.start[user], (moves.end - moves.start)[user], lattice.step_length + SLACK
    )
    measured = np.flatnonzero((~edges | diagonal)[user][owner])
    one, other = pairs_within(middles[measured], middles, lattice.gap + lattice.step_length + SLACK)
    one = measured[one]
    starts, ends = middles - pieces / 2, middles + pieces / 2
    close = segment_gaps(starts[one], ends[one], starts[other], ends[other]) < lattice.gap - SLACK
    return track, both_ways(len(user), owner[one[close]], owner[other[close]])
