"""The marked cells of a map or a mask, and what straight moves meet of them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.points import Pixels, Points
from coopath_core.verify.geometry import TOLERANCE, batches, closest_approach, equal_rows, length

_BLOCK = 4  # cells a side; as many as a uint32 has bytes
_CELLS_A_SEGMENT = 4000  # Looking at one segment takes as long as summing up this many cells.
_CELLS_AT_ONCE = 1_000_000
_PIECES_AT_ONCE = 50_000


class Cells:
    """`values` lie where the map's own do; those above 0 are marked. A cell is its whole square.

    Arguments and results are in metres. Private methods take places in cells, as x + iy.
    """

    def __init__(self, layout: OccupancyMap, values: NDArray[Any]) -> None:
        self.resolution = layout.resolution
        self._values = values
        self._origin = complex(*layout.origin[:2])
        self._scale = np.exp(-1j * layout.yaw) / layout.resolution

    def rim_distances(self, points: Points) -> Floats:
        """Negative beyond the rim."""
        places, (height, width) = self._in_cells(points), self._values.shape
        x, y = places.real, places.imag
        return np.asarray(np.minimum(np.minimum(x, width - x), np.minimum(y, height - y)) * self.resolution)

    def distances(self, starts: Points, ends: Points, limit: float) -> Floats:
        """From each segment on the map to the nearest marked square; at most `limit`."""
        radius = limit / self.resolution
        begin, end = self._in_cells(starts), self._in_cells(ends)
        near = np.flatnonzero(self._may_meet(begin, end, radius))
        begin, end = begin[near], end[near]
        distinct, place = equal_rows(begin.real, begin.imag, end.real, end.imag)
        begin, change = begin[distinct], end[distinct] - begin[distinct]
        # Long segments are cut up, so that the windows round them stay small.
        counts = (length(change) / (6 * radius + 8)).astype(np.intp) + 1
        owner, number = spread(counts)
        change = (change / counts)[owner]
        begin = begin[owner] + number * change
        least = np.full(len(distinct), radius)
        for piece, centres in self._marked_around(begin, begin + change, radius):
            apart = _square_distances(begin[piece] - centres, change[piece])
            np.minimum.at(least, owner[piece[apart < radius]], apart[apart < radius])
        distances = np.full(len(starts), limit)
        distances[near] = np.where(least < radius, least * self.resolution, limit)[place]
        return distances

    def depth(self, point: complex) -> float:
        """From a point on the map to the nearest place that is not marked, the rim included."""
        points = np.array([point])
        place, rim, reach = self._in_cells(points)[0], float(self.rim_distances(points)[0]), 4
        while True:
            left, bottom = max(int(place.real) - reach, 0), max(int(place.imag) - reach, 0)
            window = self._values[bottom : int(place.imag) + reach + 1, left : int(place.real) + reach + 1]
            y, x = np.nonzero(window <= 0)
            depth = _outside_square(x + left + 0.5 + 1j * (y + bottom + 0.5) - place).min(initial=np.inf)
            if min(depth, rim / self.resolution) <= reach:
                return min(float(depth) * self.resolution, rim)
            reach *= 4

    def crossings(self, starts: Points, ends: Points) -> Iterator[tuple[Ints, Floats, Floats, NDArray[Any]]]:
        """In batches and in order, the pieces of segments inside marked cells: segment, from, to and value.

        From and to are shares of the segment. A piece along a border has the lower of the values beside it.
        """
        begin, end = self._in_cells(starts), self._in_cells(ends)
        near = np.flatnonzero(self._may_meet(begin, end, 0.0))
        begin, change = begin[near], end[near] - begin[near]
        slack = TOLERANCE / self.resolution
        for part in batches(length(change).astype(np.intp) + 2, _PIECES_AT_ONCE):
            segment, enter, leave = self._cut_at_borders(begin[part], change[part])
            segment += part.start
            middle = begin[segment] + (enter + leave) / 2 * change[segment]
            x, y = middle.real + 1, middle.imag + 1
            corners = [Pixels(x + right, y + up) for right in (-slack, slack) for up in (-slack, slack)]
            values = np.minimum.reduce([corner.read(self._rimmed) for corner in corners])
            marked = np.flatnonzero(values > 0)
            yield near[segment[marked]], enter[marked], leave[marked], values[marked]

    def _in_cells(self, points: Points) -> Points:
        return np.asarray((points - self._origin) * self._scale)

    @cached_property
    def _rimmed(self) -> NDArray[Any]:
        return np.pad(self._values, 1)

    @cached_property
    def _block_totals(self) -> NDArray[np.int32]:
        """How many blocks below and left of each have a marked cell."""
        height, width = self._values.shape
        marked = np.zeros((height + -height % _BLOCK, width + -width % _BLOCK), bool)
        marked[:height, :width] = self._values
        rows = marked.view(np.uint32).reshape(-1, _BLOCK, marked.shape[1] // _BLOCK)
        totals = np.zeros((len(rows) + 1, rows.shape[2] + 1), np.int32)
        totals[1:, 1:] = np.bitwise_or.reduce(rows, axis=1) != 0
        return totals.cumsum(1, np.int32).cumsum(0, np.int32)

    def _may_meet(self, begin: Points, end: Points, radius: float) -> Mask:
        """False where no marked cell is in the box round the segment."""
        if len(begin) * _CELLS_A_SEGMENT < self._values.size:
            return np.ones(len(begin), bool)
        totals = self._block_totals

        def blocks(one: Floats, other: Floats, count: int) -> tuple[Ints, Ints]:
            low = (np.minimum(one, other) - radius) * (1 / _BLOCK)
            high = (np.maximum(one, other) + (radius + _BLOCK)) * (1 / _BLOCK)
            return np.clip(low, 0, count - 1).astype(np.intp), np.clip(high, 0, count - 1).astype(np.intp)

        left, right = blocks(begin.real, end.real, totals.shape[1])
        bottom, top = (row * totals.shape[1] for row in blocks(begin.imag, end.imag, totals.shape[0]))
        flat = totals.ravel()
        return np.asarray(flat[top + right] - flat[top + left] > flat[bottom + right] - flat[bottom + left])

    def _marked_around(self, begin: Points, end: Points, radius: float) -> Iterator[tuple[Ints, Points]]:
        """In batches, the centre of every marked cell in the box round each segment, with the segment."""
        size = np.array(self._values.shape[::-1])
        ends = np.stack([begin.real, begin.imag, end.real, end.imag], axis=1)
        low = np.floor(np.minimum(ends[:, :2], ends[:, 2:]) - radius).astype(np.intp)
        extent = np.ceil(np.maximum(ends[:, :2], ends[:, 2:]) + radius).astype(np.intp) - low
        # Boxes of one shape are read together, and shapes are rounded up so that there are few.
        grain = int(radius / 16) + 1
        extent = np.minimum(extent + -extent % grain, size)
        shapes = extent[:, 0] * (size[1] + 1) + extent[:, 1]
        for shape in np.unique(shapes):
            segments = np.flatnonzero(shapes == shape)
            window = extent[segments[0]]
            views = sliding_window_view(self._values, (int(window[1]), int(window[0])))
            batch = max(_CELLS_AT_ONCE // int(window.prod()), 1)
            for first in range(0, len(segments), batch):
                part = segments[first : first + batch]
                left, bottom = np.clip(low[part], 0, size - window).T
                segment, cell = np.divmod(np.flatnonzero(views[bottom, left]), window.prod())
                y, x = np.divmod(cell, window[0])
                yield part[segment], left[segment] + x + 0.5 + 1j * (bottom[segment] + y + 0.5)

    def _cut_at_borders(self, begin: Points, change: Points) -> tuple[Ints, Floats, Floats]:
        # A cut is twice its segment's number plus its share of the segment, so one sort orders them all.
        starts = 2.0 * np.arange(len(begin))
        cuts = [starts, starts + 1]
        for place, travel, size in zip(
            (begin.imag, begin.real), (change.imag, change.real), self._values.shape
        ):
            first = np.clip(np.floor(np.minimum(place, place + travel)) + 1, 0, size + 1)
            after = np.clip(np.ceil(np.maximum(place, place + travel)), 0, size + 1)
            segment, number = spread(np.maximum(after - first, 0).astype(np.intp))
            cuts.append(
                starts[segment] + np.clip((first[segment] + number - place[segment]) / travel[segment], 0, 1)
            )
        ordered = np.sort(np.concatenate(cuts))
        segment = (ordered / 2).astype(np.intp)
        shares = ordered - 2 * segment
        piece = np.flatnonzero(shares[1:] > shares[:-1])
        return segment[piece], shares[piece], shares[piece + 1]


def _outside_square(points: Points) -> Floats:
    x, y = np.maximum(np.abs(points.real) - 0.5, 0), np.maximum(np.abs(points.imag) - 0.5, 0)
    return np.asarray(np.sqrt(x**2 + y**2))


def _square_distances(offset: Points, change: Points) -> Floats:
    """From segments to the unit square round the origin: from an end, or from the corner that faces them."""
    side = (change.conj() * offset).imag
    facing = 1j * change * side
    corner = np.copysign(0.5, facing.real) + 1j * np.copysign(0.5, facing.imag)
    apart = np.minimum(
        np.minimum(_outside_square(offset), _outside_square(offset + change)),
        closest_approach(offset - corner, change),
    )
    middle, across, along = offset + change / 2, np.abs(change.real), np.abs(change.imag)
    pierces = (
        (np.abs(middle.real) <= (1 + across) / 2)
        & (np.abs(middle.imag) <= (1 + along) / 2)
        & (np.abs(side) <= (across + along) / 2)
    )
    return np.asarray(apart * ~pierces)
