"""Proofs that a disc cannot get from one place to another, whatever graph is laid over the floor."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay

from coopath_core.floor.map.room import SLACK
from coopath_core.floor.map.space import Labels, Space, label_regions
from coopath_core.geometry.arrays import Ints
from coopath_core.geometry.graphs import components
from coopath_core.geometry.points import Point, Points

# Triangulating this many takes about half a second.
_MOST_CORNERS = 40_000


class Barriers:
    """Each method is true only if no continuous way leads from `start` to any of `goals`."""

    def __init__(self, space: Space) -> None:
        self._space = space

    def walls_off(self, start: Point, goal: Point) -> bool:
        """Even for a robot of no size."""
        one, other = self._space.frame.to_pixels([start, goal]).read(self._rooms)
        return bool(one != other)

    def clearly_cut_off(self, start: Point, goals: Points) -> bool:
        """By standing robots and keepouts too, but only where the disc lacks most of a cell."""
        frame = self._space.image.frame
        return bool(
            (
                frame.to_pixels(goals).read(self._nearly_fits)
                != frame.to_pixels(start).read(self._nearly_fits)
            ).all()
        )

    def too_narrow(self, start: Point, goals: Points) -> bool:
        """By obstacles alone, exactly: no disc crosses a line shorter than itself between two of them."""
        if (found := self._triangles) is None:
            return False
        triangles, parts = found
        pixels = self._space.frame.to_pixels(np.append(start, goals))
        part = parts[triangles.find_simplex(np.column_stack(pixels))]
        return bool((part[1:] != part[0]).all())

    @cached_property
    def _rooms(self) -> Labels:
        return label_regions(~self._space.blocked)

    @cached_property
    def _nearly_fits(self) -> Labels:
        """The samples nearest to any way of the disc are all among these."""
        image = self._space.image
        labels: Labels = ndimage.label(image.levels >= -image.error / image.unit - 1, np.ones((3, 3)))[0]
        return labels

    @cached_property
    def _triangles(self) -> tuple[Delaunay, Ints] | None:
        """Triangles between the obstacles' corners, in pixels, and which of them the disc joins."""
        blocked = np.pad(self._space.blocked, 1, constant_values=True).view(np.uint8)
        around = blocked[:-1, :-1] + blocked[1:, :-1] + blocked[:-1, 1:] + blocked[1:, 1:]
        rows, columns = np.nonzero(around % 4)
        if len(rows) > _MOST_CORNERS:
            return None
        triangles = Delaunay(np.column_stack([columns, rows]).astype(float))
        corners = (columns + 1j * rows)[triangles.simplices]
        sides = np.abs(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]) * self._space.frame.resolution
        one, side = np.nonzero((sides >= 2 * (self._space.radius - SLACK)) & (triangles.neighbors >= 0))
        return triangles, components(len(corners), one, triangles.neighbors[one, side])
