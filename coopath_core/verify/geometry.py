"""The checks' own geometry. Nothing that plans uses it, so a fault there cannot hide here too."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.points import Points

TOLERANCE = 1e-6  # metres

_PAIRS_AT_ONCE = 32_768  # so that the temporaries stay in the processor's cache


@dataclass(frozen=True)
class Moves:
    """The steps in which robots change place, by robot and step. A move leads to the pose `step`."""

    robot: Ints
    step: Ints
    start: Points
    end: Points

    @classmethod
    def of(cls, places: Points) -> Moves:
        moved = np.zeros(places.shape, bool)
        moved[:, 1:] = places[:, 1:] != places[:, :-1]
        pose, flat = np.flatnonzero(moved), places.ravel()
        robot = np.repeat(np.arange(len(places)), np.count_nonzero(moved, axis=1))
        return cls(robot, pose - robot * places.shape[1], flat[pose - 1], flat[pose])

    def __len__(self) -> int:
        return len(self.robot)

    def __getitem__(self, chosen: Ints | Mask) -> Moves:
        return Moves(self.robot[chosen], self.step[chosen], self.start[chosen], self.end[chosen])

    def earliest(self, chosen: Ints) -> int:
        return int(chosen[self.step[chosen].argmin()])


def squared(vectors: Points) -> Floats:
    return np.asarray(vectors.real**2 + vectors.imag**2)


def length(vectors: Points) -> Floats:
    """Several times quicker than `abs`."""
    return np.asarray(np.sqrt(squared(vectors)))


def closest_approach(offset: Points, change: Points) -> Floats:
    """The least length of offset + t * change for t from 0 to 1."""
    towards = -(offset.real * change.real + offset.imag * change.imag)
    moment = np.minimum(np.maximum(towards / np.maximum(squared(change), 1e-30), 0), 1)
    return length(offset + moment * change)


def segment_distance(start: Points, change: Points, other_start: Points, other_change: Points) -> Floats:
    """The least length of offset + s * change - t * other_change: from the origin to a parallelogram."""
    offset = start - other_start
    # The parallelogram's two sides that face the origin hold its nearest point, unless it is inside.
    area = (change.conj() * other_change).imag
    s, t = (offset * other_change.conj()).imag * area, (offset * change.conj()).imag * area
    squared_area = area**2
    inside = (s > 0) & (s < squared_area) & (t > 0) & (t < squared_area)
    nearest = np.minimum(
        closest_approach(offset + (2 * s > squared_area) * change, -other_change),
        closest_approach(offset - (2 * t > squared_area) * other_change, change),
    )
    # Parallel segments have no area to tell which sides those are.
    flat = np.flatnonzero(squared_area <= 1e-16 * squared(change) * squared(other_change))
    offset, change, other_change = offset[flat], change[flat], other_change[flat]
    opposed = (change * other_change.conj()).real < 0
    nearest[flat] = closest_approach(
        offset - ~opposed * other_change, change + np.where(opposed, -other_change, other_change)
    )
    inside[flat] = False
    return np.asarray(nearest * ~inside)


def near_pairs(points: Points, reach: float, groups: Ints | int = 0) -> Iterator[tuple[Ints, Ints]]:
    """In batches, each pair of points of one group that are within reach of each other, once."""
    if not len(points):
        return
    # The floor is cut into strips as wide as the reach, which are laid end to end and sorted.
    x, strip = points.real - points.real.min(), np.floor((points.imag - points.imag.min()) / reach)
    span = x.max() + 3 * reach
    keys = (groups * (strip.max() + 2) + strip) * span + x
    order = np.argsort(keys)
    keys, points = keys[order], points[order]
    window = reach + 4 * np.spacing(keys[-1] + span)
    in_own_strip = np.arange(1, len(keys) + 1), np.searchsorted(keys, keys + window)
    in_next_strip = (
        np.searchsorted(keys, keys + (span - window)),
        np.searchsorted(keys, keys + (span + window)),
    )
    for first, after in (in_own_strip, in_next_strip):
        for part in batches(after - first, _PAIRS_AT_ONCE):
            one, number = spread(after[part] - first[part])
            one += part.start
            other = first[one] + number
            near = np.flatnonzero(squared(points[one] - points[other]) <= reach**2)
            yield order[one[near]], order[other[near]]


def batches(sizes: Ints, limit: int) -> Iterator[slice]:
    """Consecutive slices whose sizes add up to about the limit each."""
    totals, first = np.cumsum(sizes), 0
    while first < len(totals):
        after = int(np.searchsorted(totals, totals[first] + limit))
        yield slice(first, after)
        first = after


def equal_rows(*columns: Floats) -> tuple[Ints, Ints]:
    """One row of each distinct value, and for each row its place among those. A few may repeat."""
    # Equal rows have equal sums, so sorting puts them side by side.
    order = np.argsort(sum(column * (np.pi * 7) ** power for power, column in enumerate(columns)))
    new = np.zeros(len(order), bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    place = np.empty(len(order), np.intp)
    place[order] = new.cumsum() - 1
    return order[new], place
