"""Which moves of a plan pass too near each other, at whatever times.

On a lattice many moves share a track, a segment driven either way by robots of one size. So the geometry is
done once for each track. On smoothed paths nearly every move is a track of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import EPSILON

_TRACKS_A_SLAB = 8192  # bounds the memory for pairs
_PAIRS_AT_ONCE = 8192  # keeps the temporaries in the processor's cache


@dataclass(frozen=True)
class Moves:
    """Every step in which a robot changes place, sorted by robot and step.

    Two moves are too near if they come within the sum of their reaches.
    """

    robot: Ints
    step: Ints
    start: Points
    end: Points
    reach: Floats


class Tracks:
    """A use is a move's place in the order of tracks, and within a track of steps."""

    def __init__(self, moves: Moves) -> None:
        middle, half = (moves.start + moves.end) / 2, (moves.end - moves.start) / 2
        slant = half.real * half.imag
        shapes = (middle.real, middle.imag, np.abs(half.real), np.abs(half.imag), slant > 0, moves.reach)
        # Tracks are numbered along the floor's longer side. The small terms only keep unequal ones apart.
        along, across = shapes[:2] if np.ptp(middle.real) > np.ptp(middle.imag) else shapes[1::-1]
        order = np.argsort(along + 1e-7 * (across + np.pi * shapes[2] + np.e * slant + 0.3 * moves.reach))
        new = np.zeros(len(order), bool)
        new[0] = True
        for shape in shapes:
            ordered = shape[order]
            new[1:] |= ordered[1:] != ordered[:-1]
        track, sample = new.cumsum() - 1, order[new]

        self._span = int(moves.step.max()) + 1
        keys = track * self._span + moves.step[order]
        by_use = np.argsort(keys, kind="stable")
        self._keys, self._move = keys[by_use], order[by_use]
        self._step, self._robot = moves.step[self._move], moves.robot[self._move]
        self._step_before = np.where(new, 0, np.roll(self._step, 1))
        self._first = np.flatnonzero(new)
        self._last = np.append(self._first[1:], len(order)) - 1

        self._along, self._middle, self._reach = along[sample], middle[sample], moves.reach[sample]
        self._half_length = np.abs(half[sample])
        self._turn = np.exp(-1j * np.angle(half[sample]))

    def conflicts(self) -> Iterator[tuple[Ints, Ints]]:
        """In batches, a move and a near one of another robot: an earlier one, or one of the same step.

        Those of one step come both ways round. The users of a track wait for one another, so only the first
        after a use of a near track needs to wait, and only for the last such use.
        """
        again = np.flatnonzero(self._step_before)
        yield self._moves(again, again - 1)
        again = again[self._step[again] == self._step_before[again]]
        yield self._moves(again - 1, again)
        first_step, last_step = self._step[self._first], self._step[self._last]
        for one, other in self._near_tracks():
            track, near = np.append(one, other), np.append(other, one)
            in_time = np.flatnonzero(first_step[near] <= last_step[track])
            track, near = track[in_time], near[in_time]
            pair, number = spread(self._last[track] - self._first[track] + 1)
            use, near = self._first[track][pair] + number, near[pair]
            step, latest = self._step[use], self._last[near]
            search = np.flatnonzero(last_step[near] > step)
            latest[search] = (
                np.searchsorted(self._keys, near[search] * self._span + step[search], "right") - 1
            )
            yield self._needed(use, latest, near)
            together = np.flatnonzero(self._step[latest] == step)
            if len(together):
                yield self._needed(use[together], latest[together] - 1, near[together])

    def _needed(self, use: Ints, earlier: Ints, track: Ints) -> tuple[Ints, Ints]:
        needed = np.flatnonzero(
            (earlier >= self._first[track]) & (self._step[earlier] >= self._step_before[use])
        )
        return self._moves(use[needed], earlier[needed])

    def _moves(self, use: Ints, earlier: Ints) -> tuple[Ints, Ints]:
        others = np.flatnonzero(self._robot[use] != self._robot[earlier])
        return self._move[use[others]], self._move[earlier[others]]

    def _near_tracks(self) -> Iterator[tuple[Ints, Ints]]:
        """In batches, each pair of tracks that come too near, once."""
        radius = 2 * float((self._half_length + self._reach).max())
        least_from_here = np.minimum.accumulate(self._along[::-1])[::-1]
        for first in range(0, len(self._along), _TRACKS_A_SLAB):
            edge = self._along[first : first + _TRACKS_A_SLAB].max() + radius
            middles = self._middle[first : np.searchsorted(least_from_here, edge, "right")]
            tree = cKDTree(middles.view(float).reshape(-1, 2), balanced_tree=False)
            pairs = tree.query_pairs(radius, output_type="ndarray")
            for batch in range(0, len(pairs), _PAIRS_AT_ONCE):
                one, other = pairs[batch : batch + _PAIRS_AT_ONCE].T
                in_slab = np.flatnonzero(one < _TRACKS_A_SLAB)
                one, other = one[in_slab] + first, other[in_slab] + first
                near = np.flatnonzero(self._are_near(one, other))
                yield one[near], other[near]

    def _are_near(self, one: Ints, other: Ints) -> Mask:
        """They are if an end of either is near the other, or if they cross."""
        offset, turn, other_turn = self._middle[other] - self._middle[one], self._turn[one], self._turn[other]
        half, other_half = self._half_length[one], self._half_length[other]
        limit = (self._reach[one] + self._reach[other] - EPSILON) ** 2
        angle = turn * other_turn.conj()
        near, straddles = _ends_near(offset * turn, angle * other_half, half, limit)
        other_near, other_straddles = _ends_near(offset * other_turn, angle.conj() * half, other_half, limit)
        return np.asarray(near | other_near | (straddles & other_straddles))


def _ends_near(middle: Points, half: Points, own_half: Floats, squared_limit: Floats) -> tuple[Mask, Mask]:
    """Whether a segment has an end near the x axis within `own_half` of 0, and whether it cuts the axis."""
    near = np.zeros(len(middle), bool)
    for end in (middle + half, middle - half):
        near |= np.maximum(np.abs(end.real) - own_half, 0) ** 2 + end.imag**2 < squared_limit
    return near, np.abs(middle.imag) < np.abs(half.imag) - EPSILON**2
