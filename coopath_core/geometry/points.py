"""Places on the floor. A point is the complex number x + iy, always in metres in the map's frame.

Places on an image are `Pixels`, a different type, so that one cannot be passed for the other.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coopath_core.geometry.arrays import Floats

Point: TypeAlias = complex
Points = NDArray[np.complex128]


def as_points(poses: Floats) -> Points:
    """From an array whose last axis is (x, y, ...)."""
    return np.asarray(poses[..., 0] + 1j * poses[..., 1], dtype=np.complex128)


def as_xy(points: Points) -> Floats:
    """To an array whose last axis is (x, y)."""
    return np.stack([points.real, points.imag], axis=-1)


class Pixels(NamedTuple):
    """Places on an image, whose pixel [row, column] spans x from column to column + 1, and y likewise."""

    x: Floats
    y: Floats

    def read(self, image: NDArray[Any]) -> Any:
        """The values under these places. Beyond the image they are those of its rim."""
        height, width = image.shape
        rows = np.minimum(np.maximum(self.y, 0), height - 1).astype(np.intp)
        return image[rows, np.minimum(np.maximum(self.x, 0), width - 1).astype(np.intp)]


class PixelFrame(NamedTuple):
    """Where an image lies on the floor: its outer corner, and one pixel's step along a row."""

    origin: Point
    step: complex

    @property
    def resolution(self) -> float:
        return abs(self.step)

    def to_pixels(self, points: Any) -> Pixels:
        places = (np.asarray(points) - self.origin) / self.step
        return Pixels(places.real, places.imag)

    def to_points(self, pixels: Pixels) -> Points:
        return np.asarray((pixels.x + 1j * pixels.y) * self.step + self.origin)

    def centres(self, rows: Any, columns: Any) -> Points:
        return self.to_points(Pixels(columns + 0.5, rows + 0.5))
