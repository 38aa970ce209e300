"""Where a disc can be: clear of obstacles and standing robots, and with its centre out of keepouts."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from coopath_core.floor.map.obstacles import NO_DISCS, Discs, Squares
from coopath_core.floor.map.room import SLACK, Levels, RoomImage, Window
from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.points import PixelFrame, Point, Points

Labels = NDArray[np.int32]

# A centre on a keepout's very edge could be rounded into it.
_KEEPOUT_DISTANCE = 1e-4
_SEGMENTS_AT_ONCE = 40_000
_TILE = 64
_DEEPEST_INSIDE = 0.8  # radii


def label_regions(mask: Mask) -> Labels:
    """Numbers the connected parts of a mask from 1."""
    labels: Labels = ndimage.label(mask)[0]
    return labels


class Space:
    """Obstacles are the whole squares of `blocked` cells, and everything outside the map.

    `comfort` is the room beyond the radius that paths like to keep; the image of room reaches that far.
    """

    def __init__(
        self, frame: PixelFrame, blocked: Mask, keepout: Mask | None, radius: float, comfort: float
    ) -> None:
        self.frame, self.radius = frame, radius
        self.standing = NO_DISCS
        self.blocked, self.walls = blocked, Squares(blocked, frame, radius)
        self._set_keepout(keepout)
        self.image = RoomImage(blocked.shape, frame, comfort)
        self.image.measure(self._squares, (slice(0, blocked.shape[0]), slice(0, blocked.shape[1])))

    def with_cells(self, blocked: Mask, keepout: Mask | None) -> tuple[Space, list[Window]]:
        """The space once some cells have changed, and the parts of its image that were measured again."""
        changed = blocked != self.blocked
        if keepout is not self.keepout:
            changed |= (False if keepout is None else keepout) != (
                False if self.keepout is None else self.keepout
            )
        reach = math.ceil((self.radius + self.image.most_room) / self.frame.resolution) + 1
        space, windows = self._copy(), _windows_round(changed, reach)
        if windows:
            top, bottom = min(rows.start for rows, _ in windows), max(rows.stop for rows, _ in windows)
            space.blocked, space.walls = blocked, self.walls.with_rows(blocked, top, bottom)
        if keepout is not self.keepout:
            space._set_keepout(keepout)
        return space, [space.image.measure(space._squares, cells) for cells in windows]

    def with_standing(self, centres: Points, reaches: Floats) -> tuple[Space, list[Window]]:
        """The same for more robots that stand still. `reaches` are their radii plus the margin."""
        space, added = self._copy(), Discs(centres, reaches + self.radius)
        space.standing = Discs(
            np.append(self.standing.centres, centres), np.append(self.standing.distances, added.distances)
        )
        return space, space.image.stamp(added)

    def cropped(self, centre: Point, reach: float) -> Space:
        """The square within reach of a point on the map, as a space of its own."""
        x, y = self.frame.to_pixels(centre)
        cells = math.ceil(reach / self.frame.resolution) + 1
        top, left = max(int(y) - cells, 0), max(int(x) - cells, 0)
        window = np.s_[top : int(y) + cells, left : int(x) + cells]
        frame = PixelFrame(self.frame.origin + complex(left, top) * self.frame.step, self.frame.step)
        space = Space(
            frame,
            self.blocked[window],
            None if self.keepout is None else self.keepout[window],
            self.radius,
            0.0,
        )
        centres, distances = self.standing
        near = np.abs(centres - centre) < 1.5 * reach + distances + 2 * self.frame.resolution
        return space.with_standing(centres[near], distances[near] - self.radius)[0]

    @cached_property
    def fits(self) -> Mask:
        """The cells on whose centre the disc fits."""
        return self.image.at_cell_centres >= 0

    @cached_property
    def regions(self) -> Labels:
        return label_regions(self.fits)

    @cached_property
    def region_areas(self) -> Ints:
        return np.bincount(self.regions[self.fits], minlength=1)

    @cached_property
    def area(self) -> float:
        """Of the floor for the disc's centre, in square metres."""
        return max(int(np.count_nonzero(self.image.levels >= 0)), 1) * self.image.pitch**2

    def contains(self, points: Points) -> Mask:
        height, width = self.blocked.shape
        x, y = self.frame.to_pixels(points)
        return np.asarray((x >= 0) & (x < width) & (y >= 0) & (y < height))

    def covers(self, points: Points, *, keepout: bool = True) -> Mask:
        """The points on the map that are in or on a blocked cell, or in a keepout."""
        covered = self.contains(points)
        places = points[covered]
        inside = ~self.in_sight(places, places)
        if keepout and self.keepout is not None:
            inside |= self.frame.to_pixels(places).read(self.keepout)
        covered[covered] = inside
        return covered

    def in_sight(self, starts: Any, ends: Points) -> Mask:
        """Whether each short segment stays off the blocked cells, however closely."""
        room = self.walls.room(np.broadcast_to(starts, ends.shape), ends)
        return room + self.radius > min(50 * SLACK, self.radius / 2)

    def is_just_inside(self, point: Point, way_out: Point) -> bool:
        """Whether a point in an obstacle is plainly nearest to its rim on the side of `way_out`.

        From the middle of a thin wall, nobody can tell which side the robot is really on.
        """
        depths = np.linspace(0, self.radius, 26)
        places = point + np.outer([1, -1], depths) * np.exp(1j * np.angle(way_out - point))
        free = self.contains(places) & ~self.frame.to_pixels(places).read(self.blocked)
        ahead, behind = np.where(free, depths, np.inf).min(axis=1)
        return bool(ahead <= _DEEPEST_INSIDE * self.radius and behind > 1.5 * ahead)

    def room(self, starts: Any, ends: Any) -> Floats:
        """Exactly how far the disc overlaps anything along each short segment, as a negative number, or 0."""
        starts, ends = np.broadcast_arrays(np.atleast_1d(starts), np.atleast_1d(ends))
        obstacles: list[Squares | Discs] = [*self._squares, self.standing]
        return np.asarray(np.minimum.reduce([each.room(starts, ends) for each in obstacles]))

    def is_clear(self, starts: Any, ends: Any) -> Mask:
        """Whether the disc can sweep each segment. The image settles most; the rest are measured exactly."""
        starts, ends = np.broadcast_arrays(np.atleast_1d(starts), np.atleast_1d(ends))
        clear = np.ones(len(starts), bool)
        image = self.image
        for first in range(0, len(starts), _SEGMENTS_AT_ONCE):
            owner = np.arange(first, min(first + _SEGMENTS_AT_ONCE, len(starts)))
            middle, along = (starts[owner] + ends[owner]) / 2, ends[owner] - starts[owner]
            for length in (1.9 * (image.most_room - image.error), image.pitch)[: 1 + (len(owner) > 64)]:
                piece, middle, along = cut(middle - along / 2, along, length)
                owner, room = owner[piece], self.levels_at(middle) * image.unit
                clear[owner[room < -image.error - image.unit]] = False
                doubtful = clear[owner] & (room < image.error + np.abs(along) / 2 + SLACK)
                owner, middle, along = owner[doubtful], middle[doubtful], along[doubtful]
            if len(owner):
                clear[owner[self.room(middle - along / 2, middle + along / 2) < -SLACK]] = False
        return clear

    def levels_at(self, points: Points) -> Levels:
        levels: Levels = self.image.frame.to_pixels(points).read(self.image.levels)
        return levels

    def can_leave(self, start: Point, ends: Points) -> Mask:
        """Whether a disc that may overlap something gets no deeper on the way to each end."""
        starts, here = np.full(len(ends), start), np.array([start])
        able = np.ones(len(ends), bool)
        for squares in self._squares:
            room = float(squares.room(here, here)[0])
            inside = room <= SLACK - squares.distance
            able &= _stays_out(squares, start, ends) if inside else squares.room(starts, ends) >= room - SLACK
        centres, distances = self.standing
        near = np.abs(centres - start) < distances + np.abs(ends - start).max(initial=0)
        kept = np.minimum(distances[near], np.abs(centres[near] - start))
        return able & (Discs(centres[near], kept).room(starts, ends) >= -SLACK)

    def fitting_near(self, point: Point, reach: float) -> Points:
        """The samples within reach on which the disc fits, nearest first."""
        rows, columns = self.image.window(point, reach)
        y, x = np.nonzero(self.image.levels[rows, columns] >= 0)
        places = self.image.frame.centres(y + rows.start, x + columns.start)
        distances = np.abs(places - point)
        order = np.argsort(distances, kind="stable")
        return np.asarray(places[order[distances[order] <= reach]])

    @property
    def _squares(self) -> list[Squares]:
        return [self.walls, *self._keepouts]

    def _set_keepout(self, keepout: Mask | None) -> None:
        self.keepout = keepout
        self._keepouts = [] if keepout is None else [Squares(keepout, self.frame, _KEEPOUT_DISTANCE)]

    def _copy(self) -> Space:
        space = copy.copy(self)
        for derived in ("fits", "regions", "region_areas", "area"):
            vars(space).pop(derived, None)
        space.image = copy.copy(self.image)
        space.image.levels = self.image.levels.copy()
        return space


def cut(starts: Points, along: Points, length: float) -> tuple[Ints, Points, Points]:
    """Segments in equal pieces no longer than `length`: each piece's segment, its middle and its vector."""
    counts = (np.abs(along) / length).astype(np.intp) + 1
    segment, index = spread(counts)
    pieces = (along / counts)[segment]
    return segment, starts[segment] + (index + 0.5) * pieces, pieces


def _stays_out(squares: Squares, start: Point, ends: Points) -> Mask:
    """For a centre inside a square: whether, once out, it enters none on the way to each end."""
    places = start + np.outer(ends - start, np.linspace(0, 1, 65))
    inside = squares.frame.to_pixels(places).read(squares.cells)
    return np.asarray(~(inside[:, 2:] & ~inside[:, 1:-1]).any(axis=1))


def _windows_round(changed: Mask, reach: int) -> list[Window]:
    """Windows that hold every cell within reach of a changed one. Changes far apart get their own."""
    height, width = changed.shape
    rows, columns = np.divmod(np.flatnonzero(changed), width)
    tiles = np.zeros((height // _TILE + 1, width // _TILE + 1), bool)
    tiles[rows // _TILE, columns // _TILE] = True
    labels, count = ndimage.label(tiles, np.ones((3, 3)))
    cluster = labels[rows // _TILE, columns // _TILE]
    windows = []
    for members in (cluster == label for label in range(1, count + 1)):
        down, across = (
            slice(max(int(lines.min()) - reach, 0), min(int(lines.max()) + 1 + reach, size))
            for lines, size in ((rows[members], height), (columns[members], width))
        )
        windows.append((down, across))
    return windows
