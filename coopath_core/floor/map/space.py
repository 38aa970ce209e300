"""Where a disc fits among a map's obstacles.

Lengths here and in the rest of the package are in pixels, and a point is the complex number x + iy.
Obstacles are whole pixel squares, and everything outside the map is one.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.points import Points, as_points
from coopath_core.geometry.segments import point_gaps

PIXEL_CENTRE = 0.5 + 0.5j
Labels = NDArray[np.int32]

_ROUNDING_METRES = 1e-7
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


def label_regions(mask: Mask) -> Labels:
    """Numbers the connected parts of a mask from 1."""
    labels: Labels = ndimage.label(mask)[0]
    return labels


def at(image: NDArray[Any], points: Any) -> Any:
    """The image's values under points on the map."""
    places = np.asarray(points)
    return image[places.imag.astype(np.intp), places.real.astype(np.intp)]


class Space:
    """The obstacles of one map, as a disc of one radius meets them."""

    def __init__(self, occupancy_map: OccupancyMap, blocked: Mask, robot_radius: float) -> None:
        self.map = occupancy_map
        self.blocked = blocked
        self.radius = robot_radius / occupancy_map.resolution
        self.slack = _ROUNDING_METRES / occupancy_map.resolution
        self.fits = _disc_fits(blocked, self.radius - self.slack)
        self.regions = label_regions(self.fits)
        rows, first, after = row_runs(self.fits)
        self.region_areas = np.bincount(self.regions[rows, first], after - first, minlength=1)

        # Obstacles as runs, sorted by a key that lays the rows end to end. A frame stands for the outside.
        rows, first, after = row_runs(np.pad(blocked, 1, constant_values=True))
        self._stride = blocked.shape[1] + 4
        self._run_first, self._run_after = rows * self._stride + first, rows * self._stride + after

    @cached_property
    def rooms(self) -> Labels:
        """The regions for a robot of no size. They tell a wall from a passage that is too narrow."""
        return label_regions(~self.blocked)

    def to_points(self, metres: Any) -> Points:
        return as_points(self.map.to_pixels(np.reshape(metres, (-1, 2))))

    def to_metres(self, points: Points) -> Floats:
        """To the nanometre, so that a node at 5.825 is not printed as 5.825000000000001."""
        return self.map.to_metres(np.stack([points.real, points.imag], axis=-1)).round(9)

    def contains(self, points: Points) -> Mask:
        height, width = self.blocked.shape
        x, y = points.real, points.imag
        return np.asarray((x >= 0) & (x < width) & (y >= 0) & (y < height))

    def clearance(self, starts: Any, ends: Any) -> Floats:
        """The exact distance from each segment on the map to the nearest obstacle, at most the radius."""
        starts, ends = np.broadcast_arrays(np.atleast_1d(starts), np.atleast_1d(ends))
        result = np.full(len(starts), self.radius)
        rows_each = np.abs((ends - starts).imag).max(initial=0) + 2 * self.radius + 2
        batch = max(1, int(_ROWS_AT_ONCE / rows_each))
        for first in range(0, len(starts), batch):
            part = slice(first, first + batch)
            segment, low, high = self._obstacles_near(starts[part], ends[part])
            gaps = _box_gaps(starts[part][segment], ends[part][segment], low, high)
            near = gaps < self.radius
            np.minimum.at(result[part], segment[near], gaps[near])
        return result

    def is_clear(self, starts: Any, ends: Any) -> Mask:
        return self.clearance(starts, ends) >= self.radius - self.slack

    def can_leave(self, start: complex, ends: Points) -> Mask:
        """Whether a disc that may overlap an obstacle can drive to each end without getting any deeper."""
        return self.clearance(start, ends) >= float(self.clearance(start, start)[0]) - self.slack

    def fitting_pixels_near(self, point: complex, reach: float) -> Points:
        """The centres of the pixels within reach on which the disc fits, nearest first."""
        rows, columns = self.window(point, reach)
        y, x = np.nonzero(self.fits[rows, columns])
        centres = (x + columns.start) + 1j * (y + rows.start) + PIXEL_CENTRE
        distances = np.abs(centres - point)
        order = np.argsort(distances, kind="stable")
        return np.asarray(centres[order[distances[order] <= reach]])

    def window(self, point: complex, reach: float) -> tuple[slice, slice]:
        """The rows and columns of the map that lie within reach of a point."""
        rows, columns = (
            slice(min(max(int(centre - reach), 0), size), min(max(int(centre + reach) + 1, 0), size))
            for centre, size in zip((point.imag, point.real), self.blocked.shape)
        )
        return rows, columns

    def _obstacles_near(self, starts: Points, ends: Points) -> tuple[Ints, Points, Points]:
        """Each run within a segment's widened bounding box: the segment, and the run's opposite corners."""
        height, width = self.blocked.shape

        def framed_span(one: Floats, other: Floats, size: int) -> tuple[Ints, Ints]:
            low, high = np.minimum(one, other) - self.radius, np.maximum(one, other) + self.radius
            return np.clip(low + 1, 0, size + 1).astype(np.intp), np.clip(high + 1, 0, size + 1).astype(
                np.intp
            )

        top, bottom = framed_span(starts.imag, ends.imag, height)
        left, right = framed_span(starts.real, ends.real, width)
        segment, offset = spread(bottom - top + 1)
        row = top[segment] + offset
        first = np.searchsorted(self._run_after, row * self._stride + left[segment], side="right")
        after = np.searchsorted(self._run_first, row * self._stride + right[segment], side="right")
        strip, offset = spread(after - first)
        run, row = first[strip] + offset, row[strip]
        low = (self._run_first[run] - row * self._stride - 1) + 1j * (row - 1)
        high = (self._run_after[run] - row * self._stride - 1) + 1j * row
        return segment[strip], low, high


def _box_gaps(starts: Points, ends: Points, low: Points, high: Points) -> Floats:
    """Between segments and boxes: none if they cross, or else from an end of one to the other."""
    corners = np.stack([low, high, low.real + 1j * high.imag, high.real + 1j * low.imag])
    tips = np.stack([starts, ends])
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


def _disc_fits(blocked: Mask, radius: float) -> Mask:
    """The pixels whose centre is at least `radius` from every blocked square.

    Obstacles grow by one row of the disc at a time, narrowest row first. That is several times quicker
    than a distance transform, needs an eighth of its memory, and measures to squares and not to centres.
    """
    reach = max(math.ceil(radius + 0.5) - 1, 0)
    widened = np.pad(blocked, reach, constant_values=True)
    height, width = blocked.shape
    touched = np.zeros_like(blocked)
    grown = 0
    for rows_away in range(reach, -1, -1):
        half_chord = math.sqrt(max(radius**2 - max(rows_away - 0.5, 0) ** 2, 0))
        while grown < math.ceil(half_chord + 0.5) - 1:
            before = widened.copy()
            widened[:, 1:] |= before[:, :-1]
            widened[:, :-1] |= before[:, 1:]
            grown += 1
        for top in {reach - rows_away, reach + rows_away}:
            touched |= widened[top : top + height, reach : reach + width]
    return ~touched
