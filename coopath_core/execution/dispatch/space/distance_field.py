"""How far places are from the blocked cells of a grid."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from coopath_core.floor import OccupancyMap
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Points

_TILE = 96
# Cells of more metres than this are split, for interpolation to be good to a few millimetres.
_COARSEST = 0.07
_MOST_CELLS = 4_000_000


class DistanceField:
    """Metres to the nearest blocked cell's edge, negative inside, and at most `reach` either way.

    Exact at the corners of the cells and interpolated between them. It is worked out tile by tile as places
    are asked for, so that a new map does not hold up the control loop.
    """

    def __init__(self, grid: OccupancyMap, blocked: Mask, reach: float, *, outside_is_blocked: bool) -> None:
        split = min(math.ceil(grid.resolution / _COARSEST), math.isqrt(_MOST_CELLS // blocked.size))
        if split > 1:
            blocked = blocked.repeat(split, axis=0).repeat(split, axis=1)
        self._step = grid.frame.step / max(split, 1)
        self._reach, self._resolution = reach, abs(self._step)
        self._rim = math.ceil(reach / self._resolution) + 1
        self._blocked = np.pad(blocked, 2 * self._rim + 1, constant_values=outside_is_blocked)
        self._origin = grid.frame.origin - self._rim * (1 + 1j) * self._step
        height, width = (side + 2 * self._rim + 1 for side in blocked.shape)
        self._last = np.array([width, height]) - 1.001
        self._corners = np.full((height, width), np.nan, np.float32)
        self._around = np.array([[0], [1], [width], [width + 1]])

    def at(self, points: Points) -> Floats:
        pixels = ((points.ravel() - self._origin) / self._step).view(float).reshape(-1, 2)
        pixels = np.minimum(np.maximum(pixels, 0.0), self._last)
        cells = pixels.astype(np.intp)
        corners = cells[:, 1] * self._corners.shape[1] + cells[:, 0] + self._around
        values = self._corners.take(corners)
        if math.isnan(values.sum()):
            self._fill(corners[np.isnan(values)])
            values = self._corners.take(corners)
        across, up = (pixels - cells).T
        low, high = values[::2] + across * (values[1::2] - values[::2])
        return np.asarray(low + up * (high - low)).reshape(points.shape)

    def _fill(self, corners: NDArray[np.intp]) -> None:
        rows, columns = np.divmod(corners, self._corners.shape[1])
        rim = self._rim
        for tile in np.unique(rows // _TILE + 1j * (columns // _TILE)):
            row, column = int(tile.real) * _TILE, int(tile.imag) * _TILE
            cells = self._blocked[row : row + _TILE + 2 * rim + 1, column : column + _TILE + 2 * rim + 1]
            signed = (self._from_cells(cells) - self._from_cells(~cells))[rim:-rim, rim:-rim]
            self._corners[row : row + _TILE, column : column + _TILE] = signed

    def _from_cells(self, cells: Mask) -> Floats:
        """The nearest place of a cell to any corner of the grid is one of the cell's own corners."""
        touched = cells[1:, 1:] | cells[1:, :-1] | cells[:-1, 1:] | cells[:-1, :-1]
        if not touched.any():
            return np.full(touched.shape, self._reach)
        return np.asarray(
            np.minimum(ndimage.distance_transform_edt(~touched) * self._resolution, self._reach)
        )
