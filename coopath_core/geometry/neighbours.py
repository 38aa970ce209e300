"""Which points are near which: for whole arrays at once, or in plain Python for one question at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from coopath_core.geometry.arrays import Ints
from coopath_core.geometry.points import Point, Points, as_xy

Item = TypeVar("Item")

# Up to this many pairs, measuring them all is quicker than building trees.
_FEW_PAIRS = 12_000


def point_tree(points: Points) -> cKDTree:
    return cKDTree(as_xy(points), balanced_tree=False, compact_nodes=False)


def pairs_within(some: Points, others: Points, reach: float) -> tuple[Ints, Ints]:
    """The indices into `some` and into `others` of every two points that are at most `reach` apart."""
    if len(some) and len(others) > 8 * len(some):
        # A few points are often all in one part of the floor.
        middle = some.mean()
        near = np.flatnonzero(np.abs(others - middle) <= np.abs(some - middle).max() + reach)
        if 2 * len(near) < len(others):
            one, other = pairs_within(some, others[near], reach)
            return one, near[other]
    if len(some) * len(others) <= _FEW_PAIRS:
        one, other = np.nonzero(np.abs(some[:, None] - others) <= reach)
        return one, other
    pairs = point_tree(some).sparse_distance_matrix(point_tree(others), reach, output_type="ndarray")
    return pairs["i"].astype(np.intp), pairs["j"].astype(np.intp)


class Buckets(Generic[Item]):
    """Items filed under the squares of the floor that they lie in."""

    def __init__(self, side: float) -> None:
        self._side = side
        self._squares: defaultdict[tuple[int, int], list[Item]] = defaultdict(list)

    def add(self, item: Item, place: Point) -> None:
        self._squares[int(place.real // self._side), int(place.imag // self._side)].append(item)

    def remove(self, item: Item, place: Point) -> None:
        self._squares[int(place.real // self._side), int(place.imag // self._side)].remove(item)

    def around(self, start: Point, end: Point, reach: float) -> Iterator[Item]:
        """Every item within reach of the segment, and some that are further."""
        columns, rows = (
            range(int((min(ends) - reach) // self._side), int((max(ends) + reach) // self._side) + 1)
            for ends in ((start.real, end.real), (start.imag, end.imag))
        )
        for column in columns:
            for row in rows:
                yield from self._squares.get((column, row), ())
