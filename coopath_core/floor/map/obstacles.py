"""Exact distances from straight moves to what robots must not touch: blocked squares, and standing robots."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.neighbours import pairs_within
from coopath_core.geometry.points import PixelFrame, Points
from coopath_core.geometry.segments import point_gaps

_ROWS_AT_ONCE = 200_000


def row_runs(mask: Mask) -> tuple[Ints, Ints, Ints]:
    """Each horizontal run of set pixels: its row, its first column and the column after its last."""
    height, width = mask.shape
    framed = np.zeros((height, width + 2), bool)
    framed[:, 1:-1] = mask
    flat = framed.ravel()
    changes = np.flatnonzero(flat[1:] != flat[:-1])
    rows, first = np.divmod(changes[::2], width + 2)
    return rows, first, changes[1::2] - rows * (width + 2)


class Squares:
    """An image's set pixels as whole squares, and all that is outside it, to be kept `distance` from."""

    def __init__(self, cells: Mask, frame: PixelFrame, distance: float) -> None:
        self.cells, self.frame, self.distance = cells, frame, distance
        # Runs, sorted by a key that lays the rows end to end. A border of one pixel stands for the outside.
        self._stride = cells.shape[1] + 4
        self._run_first, self._run_after = self._runs(np.pad(cells, 1, constant_values=True), 0)

    def with_rows(self, cells: Mask, top: int, bottom: int) -> Squares:
        """For an image that differs from this one only in these rows."""
        squares = copy.copy(self)
        runs = self._runs(np.pad(cells[top:bottom], ((0, 0), (1, 1)), constant_values=True), top + 1)
        above, below = np.searchsorted(self._run_first, np.array([top + 1, bottom + 1]) * self._stride)
        squares.cells = cells
        squares._run_first, squares._run_after = (
            np.concatenate([old[:above], new, old[below:]])
            for old, new in zip((self._run_first, self._run_after), runs)
        )
        return squares

    def room(self, starts: Points, ends: Points) -> Floats:
        """How much nearer than `distance` each segment comes, as a negative number; otherwise 0."""
        resolution = self.frame.resolution
        # Turned with the image, and still in metres.
        starts, ends = (
            (points - self.frame.origin) / self.frame.step * resolution for points in (starts, ends)
        )
        gaps = np.full(len(starts), self.distance)
        rows_each = (np.abs((ends - starts).imag).max(initial=0) + 2 * self.distance) / resolution + 2
        batch = max(1, int(_ROWS_AT_ONCE / rows_each))
        for first in range(0, len(starts), batch):
            part = slice(first, first + batch)
            segment, low, high = self._runs_near(starts[part], ends[part])
            found = _box_gaps(starts[part][segment], ends[part][segment], low, high)
            near = found < self.distance
            np.minimum.at(gaps[part], segment[near], found[near])
        return np.asarray(gaps - self.distance)

    def _runs(self, bordered: Mask, top: int) -> tuple[Ints, Ints]:
        rows, first, after = row_runs(bordered)
        return (top + rows) * self._stride + first, (top + rows) * self._stride + after

    def _runs_near(self, starts: Points, ends: Points) -> tuple[Ints, Points, Points]:
        """Each run within a segment's widened bounding box: the segment, and the run's opposite corners."""
        height, width = self.cells.shape
        resolution = self.frame.resolution

        def bordered_span(one: Floats, other: Floats, size: int) -> Ints:
            span = np.array([np.minimum(one, other) - self.distance, np.maximum(one, other) + self.distance])
            return np.asarray(np.minimum(np.maximum(span / resolution + 1, 0), size + 1), np.intp)

        top, bottom = bordered_span(starts.imag, ends.imag, height)
        left, right = bordered_span(starts.real, ends.real, width)
        segment, offset = spread(bottom - top + 1)
        row = top[segment] + offset
        first = np.searchsorted(self._run_after, row * self._stride + left[segment], side="right")
        after = np.searchsorted(self._run_first, row * self._stride + right[segment], side="right")
        strip, offset = spread(after - first)
        run, row = first[strip] + offset, row[strip]
        low = (self._run_first[run] - row * self._stride - 1) + 1j * (row - 1)
        high = (self._run_after[run] - row * self._stride - 1) + 1j * row
        return segment[strip], low * resolution, high * resolution


class Discs(NamedTuple):
    """Places to be kept `distances` from."""

    centres: Points
    distances: Floats

    def room(self, starts: Points, ends: Points) -> Floats:
        """How much too near each segment comes, as a negative number; otherwise 0."""
        room = np.zeros(len(starts))
        if len(self.centres) and len(starts):
            reach = self.distances.max() + np.abs(ends - starts).max() / 2
            segment, disc = pairs_within((starts + ends) / 2, self.centres, reach)
            gaps = point_gaps(self.centres[disc], starts[segment], ends[segment])
            np.minimum.at(room, segment, gaps - self.distances[disc])
        return room


NO_DISCS = Discs(np.zeros(0, complex), np.zeros(0))


def _box_gaps(starts: Points, ends: Points, low: Points, high: Points) -> Floats:
    """Between segments and boxes: none if they cross, or else from an end of one to the other."""
    corners = np.array([low, high, low.real + 1j * high.imag, high.real + 1j * low.imag])
    tips = np.array([starts, ends])
    outside_x = np.maximum(np.maximum(low.real - tips.real, tips.real - high.real), 0)
    outside_y = np.maximum(np.maximum(low.imag - tips.imag, tips.imag - high.imag), 0)
    gaps = np.minimum(
        point_gaps(corners, starts, ends).min(axis=0), np.hypot(outside_x, outside_y).min(axis=0)
    )
    sides = ((corners - starts) * np.conj(ends - starts)).imag
    crossing = (sides.min(axis=0) <= 0) & (sides.max(axis=0) >= 0)
    crossing &= (tips.real.min(axis=0) <= high.real) & (tips.real.max(axis=0) >= low.real)
    crossing &= (tips.imag.min(axis=0) <= high.imag) & (tips.imag.max(axis=0) >= low.imag)
    return np.where(crossing, 0.0, gaps)
