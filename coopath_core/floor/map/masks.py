"""A site's masks as the planner meets them: keepout on its own pixels, and slow zones along its moves."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopath_core.floor.map.occupancy import OCCUPIED, OccupancyMap
from coopath_core.floor.map.site import SiteRules
from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.points import PixelFrame, Pixels, Points

Percents = NDArray[np.int8]

# Of a mask's cell. Grids that align but for rounding do not overlap, and a move along a border touches it.
_ROUNDING = 1e-6
_PIXELS_AT_ONCE = 1 << 18
_BLOCK_GROWTH = 4
# A piece of a move is a little shorter than a block, so that with rounding it spans two blocks at most.
_PIECE_SHARE = 0.99


def keepout_cells(site: SiteRules, frame: PixelFrame, shape: tuple[int, ...]) -> Mask:
    """The pixels of an image that overlap a keepout cell.

    Exact if the mask's rows and columns run along the image's. Otherwise pixels that come within half a pixel
    of one may count too.
    """
    if site.keepout is None:
        return np.zeros(shape, bool)
    forbidden: Mask = site.keepout.values == OCCUPIED
    height, width = shape
    corner = (frame.origin - site.keepout.frame.origin) / site.keepout.frame.step
    step = frame.step / site.keepout.frame.step
    reach = (abs(step.real) + abs(step.imag)) / 2
    if abs(step.imag) * max(shape) < _ROUNDING:
        for axis, first in ((0, corner.imag), (1, corner.real)):
            centres = first + (np.arange(shape[axis]) + 0.5) * step.real
            forbidden = _any_between(forbidden, *_span(centres, reach, forbidden.shape[axis]), axis)
        return forbidden
    totals = np.pad(forbidden, ((1, 0), (1, 0))).cumsum(0, np.int32).cumsum(1, np.int32)
    overlaps = np.empty(shape, bool)
    for rows in np.array_split(np.arange(height), height * width // _PIXELS_AT_ONCE + 1):
        places = corner + (np.arange(width) + 0.5 + 1j * (rows[:, None] + 0.5)) * step
        low, high = _span(places.imag, reach, forbidden.shape[0])
        left, right = _span(places.real, reach, forbidden.shape[1])
        overlaps[rows] = totals[high, right] - totals[low, right] > totals[high, left] - totals[low, left]
    return overlaps


def _span(centres: Floats, reach: float, size: int) -> tuple[Ints, Ints]:
    """The first cell within reach of each centre, and the one after the last."""
    first, after = np.floor(centres - reach + _ROUNDING), np.ceil(centres + reach - _ROUNDING)
    return np.clip(first, 0, size).astype(np.intp), np.clip(after, 0, size).astype(np.intp)


def _any_between(cells: Mask, first: Ints, after: Ints, axis: int) -> Mask:
    lines = np.moveaxis(cells, axis, 0)
    found = np.zeros((len(first), lines.shape[1]), bool)
    for offset in range(int((after - first).max(initial=0))):
        within = np.flatnonzero(first + offset < after)
        found[within] |= lines[first[within] + offset]
    return np.ascontiguousarray(np.moveaxis(found, 0, axis))


class SlowZones:
    """A speed mask, as the percent that it takes off a robot's top speed."""

    def __init__(self, mask: OccupancyMap) -> None:
        # A rim without a limit stands for the floor beyond the mask.
        self._cuts: Percents = np.pad(mask.values * ((mask.values > 0) & (mask.values < OCCUPIED)), 1)
        self._frame = PixelFrame(mask.frame.origin - (1 + 1j) * mask.frame.step, mask.frame.step)
        self.any = bool(self._cuts.any())
        # For square blocks of growing size, the deepest cut in each block and the three after it.
        self._levels: list[tuple[int, Percents]] = []
        size, blocks = 1, self._cuts
        while max(blocks.shape) > _BLOCK_GROWTH**2:
            size, blocks = size * _BLOCK_GROWTH, _block_maxima(blocks)
            rimmed = np.pad(blocks, ((0, 1), (0, 1)))
            pairs = np.maximum(rimmed[1:], rimmed[:-1])
            self._levels.insert(0, (size, np.maximum(pairs[:, 1:], pairs[:, :-1])))

    def cut_at(self, points: Points) -> Percents:
        return np.asarray(self._frame.to_pixels(points).read(self._cuts))

    def deepest_cut(self, starts: Points, ends: Points) -> Percents:
        """Of the cells that each segment touches. A slanting one may count a cell that it just misses.

        Segments are split ever finer, but only where a block holds a deeper cut than was found so far.
        """
        deepest = np.zeros(len(starts), np.int8)
        first = (starts - self._frame.origin) / self._frame.step
        along = (ends - starts) / self._frame.step
        enter, leave = shares_within(first, along, self._cuts.shape[1], self._cuts.shape[0])
        segment = np.flatnonzero(enter <= leave)
        middle = first[segment] + along[segment] * (enter[segment] + leave[segment]) / 2
        along = along[segment] * (leave[segment] - enter[segment])
        longest = float(np.abs(along).max(initial=0))
        for size, blocks in self._levels:
            if size > _BLOCK_GROWTH * max(longest, 1):
                continue
            segment, middle, along = _split(segment, middle, along, size)
            _raise_to(deepest, segment, Pixels(middle.real, middle.imag).read(self._cuts))
            x, y = _reaches(along)
            bound = Pixels((middle.real - x) / size, (middle.imag - y) / size).read(blocks)
            unsure = np.flatnonzero(bound > deepest[segment])
            segment, middle, along = segment[unsure], middle[unsure], along[unsure]
        segment, middle, along = _split(segment, middle, along, 1)
        x, y = _reaches(along)
        corners = Pixels(middle.real + np.stack([x, x, -x, -x]), middle.imag + np.stack([y, -y, y, -y]))
        _raise_to(deepest, segment, corners.read(self._cuts).max(axis=0))
        return deepest


def shares_within(first: Points, along: Points, width: Any, height: Any) -> tuple[Floats, Floats]:
    """The shares of each move at which it enters and leaves the box from 0 to (width, height).

    The first is above the second if it misses the box.
    """
    enter, leave = np.zeros(len(first)), np.ones(len(first))
    for place, travel, size in ((first.real, along.real, width), (first.imag, along.imag, height)):
        pace = 1 / np.where(np.abs(travel) < 1e-30, 1e-30, travel)
        one, other = -place * pace, (size - place) * pace
        enter, leave = np.maximum(enter, np.minimum(one, other)), np.minimum(leave, np.maximum(one, other))
    return enter, leave


def _block_maxima(cells: Percents) -> Percents:
    for _ in range(2):
        lines = np.pad(cells, ((0, -len(cells) % _BLOCK_GROWTH), (0, 0)))
        cells = lines.reshape(-1, _BLOCK_GROWTH, lines.shape[1]).max(axis=1).T
    return np.ascontiguousarray(cells)


def _split(segment: Ints, middle: Points, along: Points, size: int) -> tuple[Ints, Points, Points]:
    """Equal pieces, each of which spans less than `size` cells either way."""
    extent = np.maximum(np.abs(along.real), np.abs(along.imag))
    parts = (extent / (_PIECE_SHARE * size)).astype(np.intp) + 1
    whole, number = spread(parts)
    piece = along / parts
    return segment[whole], (middle + (piece - along) / 2)[whole] + number * piece[whole], piece[whole]


def _reaches(along: Points) -> tuple[Floats, Floats]:
    return np.abs(along.real) / 2 + _ROUNDING, np.abs(along.imag) / 2 + _ROUNDING


def _raise_to(deepest: Percents, segment: Ints, cuts: Percents) -> None:
    """`segment` is sorted, which makes this many times quicker than `maximum.at` in older NumPy."""
    if len(segment):
        firsts = np.flatnonzero(np.diff(segment, prepend=-1))
        owners = segment[firsts]
        deepest[owners] = np.maximum(deepest[owners], np.maximum.reduceat(cuts, firsts))
