"""An image of how much room a disc has beyond its radius, for quick and nearly exact answers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopath_core.floor.map.obstacles import Discs, Squares
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.geometry.points import PixelFrame, Points

Levels = NDArray[np.int8]
Window = tuple[slice, slice]

MOST_ROOM = 127
NO_ROOM = -127
# Metres that rounding may take from a distance. The checks allow more.
SLACK = 2e-7

# On coarser maps a passage with 5 cm to spare could lie between the cells' centres.
_COARSEST_FOR_CENTRES = 0.051
_MOST_CELLS_TO_REFINE = 10_000_000
_MOST_COMFORT_SAMPLES = 60
_ROWS_AT_ONCE = 256


class RoomImage:
    """`levels[row, column]` is the room at a sample in whole `unit`s, rounded down: the disc fits from 0 up.

    Samples are the centres of the map's cells, or on coarse maps also their corners and the middles of their
    sides. Room is exact at a sample, so anywhere else it is within `error` of that of the nearest sample.
    """

    def __init__(self, shape: tuple[int, ...], cells: PixelFrame, comfort: float) -> None:
        self.refined = cells.resolution > _COARSEST_FOR_CENTRES and math.prod(shape) <= _MOST_CELLS_TO_REFINE
        self.frame = (
            PixelFrame(cells.origin - cells.step * (0.25 + 0.25j), cells.step / 2) if self.refined else cells
        )
        self.pitch = self.frame.resolution
        self.error = 0.7072 * self.pitch
        self.comfort = min(comfort, _MOST_COMFORT_SAMPLES * self.pitch)
        self.unit = (max(self.comfort, 2 * self.pitch) + 2 * self.pitch) / MOST_ROOM
        self.levels: Levels = np.empty([2 * size + 1 if self.refined else size for size in shape], np.int8)

    @property
    def most_room(self) -> float:
        return self.unit * MOST_ROOM

    @property
    def at_cell_centres(self) -> Levels:
        return self.levels[1::2, 1::2] if self.refined else self.levels

    def measure(self, obstacles: list[Squares], cells: Window) -> Window:
        """Work out the levels over these cells of the map anew, and return the samples that they span."""
        rows, columns = cells
        for top in range(rows.start, rows.stop, _ROWS_AT_ONCE):
            strip = slice(top, min(top + _ROWS_AT_ONCE, rows.stop)), columns
            levels = [self._levels(squares, strip) for squares in obstacles]
            self.levels[self._samples(strip)] = np.minimum.reduce(levels)
        return self._samples(cells)

    def stamp(self, discs: Discs) -> list[Window]:
        """Lower the levels round each disc, and return where."""
        windows = []
        for centre, distance in zip(discs.centres.tolist(), discs.distances.tolist()):
            rows, columns = window = self.window(centre, distance + self.most_room)
            places = self.frame.centres(*np.ogrid[rows, columns])
            np.minimum(
                self.levels[window], self._level(np.abs(places - centre) - distance), out=self.levels[window]
            )
            windows.append(window)
        return windows

    def levels_along(self, starts: Points, pieces: Points, counts: Ints, firsts: Ints) -> Levels:
        """At the middles of `counts` pieces from each start, which begin at `firsts` in the result.

        Routing spends most of its time here. Off the map the levels mean nothing.
        """
        steps = pieces / self.frame.step
        places = steps.repeat(counts)
        places *= np.arange(len(places))
        places += ((starts - self.frame.origin) / self.frame.step + (0.5 - firsts) * steps).repeat(counts)
        whole = places.view(float).astype(np.intp)
        return np.asarray(self.levels.take(whole[1::2] * self.levels.shape[1] + whole[::2], mode="clip"))

    def window(self, centre: complex, reach: float) -> Window:
        """The samples within reach of a point, and those in the corners of their square."""
        place, samples = self.frame.to_pixels(centre), reach / self.pitch
        rows, columns = (
            slice(min(max(int(middle - samples), 0), size), min(max(int(middle + samples) + 1, 0), size))
            for middle, size in zip((float(place.y), float(place.x)), self.levels.shape)
        )
        return rows, columns

    def _level(self, room: Any) -> Levels:
        return np.asarray(np.clip(np.floor((room + SLACK) / self.unit), NO_ROOM, MOST_ROOM), np.int8)

    def _samples(self, cells: Window) -> Window:
        rows, columns = (slice(2 * span.start, 2 * span.stop + 1) if self.refined else span for span in cells)
        return rows, columns

    def _levels(self, squares: Squares, cells: Window) -> Levels:
        reach = math.ceil((squares.distance + self.most_room) / squares.frame.resolution) + 1
        blocked = _cropped(squares.cells, cells, reach)
        if self.refined:
            blocked, reach = _closed_squares(blocked), 2 * reach
        # In half pitches: from a sample to the square whose own sample is so many rows or columns away.
        gaps = [2 * away if self.refined else max(2 * away - 1, 0) for away in range(reach + 1)]
        far = gaps[-1] ** 2
        squared: NDArray[Any] = (~blocked).astype(np.uint16 if 2 * far < 2**16 else np.uint32)
        squared *= far
        squared = _nearest_along_rows(_nearest_along_rows(squared.T, gaps).T, gaps)
        table = self._level(np.sqrt(np.arange(far + 1)) * self.pitch / 2 - squares.distance)
        table[0] = NO_ROOM
        return np.asarray(table.take(squared))


def _cropped(cells: Mask, window: Window, border: int) -> Mask:
    """The window with a border round it. What lies outside the image is blocked."""
    spans = [(span.start - border, span.stop + border, size) for span, size in zip(window, cells.shape)]
    inside = cells[tuple(slice(max(low, 0), high) for low, high, _ in spans)]
    return np.pad(
        inside, [(max(-low, 0), max(high - size, 0)) for low, high, size in spans], constant_values=True
    )


def _closed_squares(cells: Mask) -> Mask:
    """On a grid of half cells, the points that belong to a set cell, its rim included."""
    height, width = cells.shape
    points = np.zeros((2 * height + 1, 2 * width + 1), bool)
    for down in range(3):
        for across in range(3):
            points[down : down + 2 * height : 2, across : across + 2 * width : 2] |= cells
    return points


def _nearest_along_rows(squared: NDArray[Any], gaps: list[int]) -> NDArray[Any]:
    """One pass of a distance transform of limited reach; that reach is cut off both ends of each row.

    At the radii of robots this is several times quicker than SciPy's, and measures to squares, not centres.
    """
    reach = len(gaps) - 1
    width = squared.shape[1] - 2 * reach
    nearest = squared[:, reach : reach + width].copy(order="K")
    for away in range(1, reach + 1):
        offered = np.minimum(squared[:, reach - away :][:, :width], squared[:, reach + away :][:, :width])
        offered += gaps[away] ** 2
        np.minimum(nearest, offered, out=nearest)
    return nearest
