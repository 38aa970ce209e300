"""The occupancy map as ROS has it, and which of its cells a robot must not touch."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopath_core.floor.limits import MAX_COORDINATE, check_map_size
from coopath_core.floor.map.values import FREE, INSCRIBED, OCCUPIED, UNKNOWN, find_obstacles
from coopath_core.floor.tasks import Pose
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import PixelFrame
from coopath_core.problem.errors import ErrorCode, InvalidInput

__all__ = ["FREE", "INSCRIBED", "MAP_TYPES", "OCCUPIED", "UNKNOWN", "OccupancyMap"]

MAP_TYPES = ("auto", "occupancy", "costmap")

_FRAME_ORIGIN = Pose(0.0, 0.0, 0.0)
_RESOLUTION_RANGE = (1e-4, 1e3)
_DIGEST_DIGITS = 12


class OccupancyMap:
    """An immutable grid of `values[y][x]`: 0 free, 100 occupied, -1 unknown.

    `origin` is the outer corner of cell (0, 0), and its yaw turns the whole map. Maps with the same
    content compare equal.
    """

    def __init__(self, values: ArrayLike, resolution: float, origin: Pose = _FRAME_ORIGIN) -> None:
        self.values = _checked_values(values)
        self.resolution = _checked_resolution(resolution)
        self.origin = _checked_origin(origin)
        self.yaw = self.origin.yaw or 0.0
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        self._axes = np.array([[cos, sin], [-sin, cos]])
        self.frame = PixelFrame(complex(self.origin.x, self.origin.y), self.resolution * complex(cos, sin))

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    @property
    def height(self) -> int:
        return int(self.values.shape[0])

    @cached_property
    def digest(self) -> str:
        """A short name for the map's content, the same on every machine and in every release."""
        header = np.array([self.width, self.height, self.resolution, *self.origin], "<f8")
        content = hashlib.sha256(header.tobytes())
        content.update(self.values.data)
        return content.hexdigest()[:_DIGEST_DIGITS]

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, OccupancyMap)
            and (self.resolution, self.origin) == (other.resolution, other.origin)
            and np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return hash((self.values.shape, self.resolution, self.origin))

    def __repr__(self) -> str:
        return f"OccupancyMap({self.width} x {self.height} cells of {self.resolution} m at {self.origin})"

    def to_pixels(self, points: ArrayLike) -> Floats:
        """Metres in the map's frame to pixels, in which cell (x, y) spans x..x+1 and y..y+1."""
        offsets = np.asarray(points, dtype=float) - self.origin[:2]
        return np.asarray(_turned(offsets, self._axes.T) / self.resolution)

    def to_metres(self, pixels: ArrayLike) -> Floats:
        scaled = np.asarray(pixels, dtype=float) * self.resolution
        return np.asarray(_turned(scaled, self._axes) + self.origin[:2])

    def blocked(
        self, *, occupied_threshold: int = 65, unknown_is_free: bool = False, map_type: str = "auto"
    ) -> Mask:
        """The cells that no part of a robot may touch.

        In a costmap the band round the lethal cells does not count: it stands for a robot's radius, which
        would otherwise be added twice. `auto` recognises costmaps, and grids of 0 and 1.
        """
        blocked = find_obstacles(self.values, occupied_threshold, map_type).cells
        if not unknown_is_free:
            blocked |= self.values == UNKNOWN
        return blocked

    def updated(self, x: int, y: int, values: ArrayLike) -> OccupancyMap:
        """This map with `values[row][column]` laid over it from cell (x, y), as in an OccupancyGridUpdate."""
        patch = _checked_values(values)
        height, width = patch.shape
        whole = isinstance(x, Integral) and isinstance(y, Integral)
        if not (whole and 0 <= x <= self.width - width and 0 <= y <= self.height - height):
            raise _invalid(
                f"an update of {width} x {height} cells at cell ({x}, {y}) does not fit "
                f"the map's {self.width} x {self.height}"
            )
        window = np.s_[y : y + height, x : x + width]
        if np.array_equal(self.values[window], patch):
            return self
        changed = self.values.copy()
        changed[window] = patch
        return OccupancyMap(changed, self.resolution, self.origin)


def _turned(points: Floats, axes: Floats) -> Floats:
    # Not a matrix product: BLAS may round equal rows differently, and a wait must repeat its pose exactly.
    return np.asarray(points[..., :1] * axes[0] + points[..., 1:] * axes[1])


def _invalid(message: str) -> InvalidInput:
    return InvalidInput(message, ErrorCode.INVALID_MAP)


def _checked_values(values: ArrayLike) -> NDArray[np.int8]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise _invalid("the map's rows differ in length") from error
    if array.ndim != 2 or array.size == 0 or array.dtype.kind not in "biuf":
        raise _invalid(f"the map must be a 2-D array of numbers with at least one cell, not {array.shape}")
    check_map_size(array.shape[1], array.shape[0])
    if array.dtype == np.uint8:
        array = array.view(np.int8)  # 255 is how unknown looks once the sign is lost
    lowest, highest = array.min(), array.max()
    if not (lowest >= UNKNOWN and highest <= OCCUPIED):
        raise _invalid(
            f"the map's values run from {lowest} to {highest}; they must be 0 (free) to 100 (occupied), "
            "or -1 (unknown)"
        )
    copy: NDArray[np.int8] = array.astype(np.int8, order="C")
    if array.dtype.kind == "f" and not np.array_equal(copy, array):
        raise _invalid("the map's values must be whole numbers: give probabilities in percent")
    copy.flags.writeable = False
    return copy


def _checked_resolution(resolution: Any) -> float:
    lowest, highest = _RESOLUTION_RANGE
    try:
        metres = float(resolution)
    except (TypeError, ValueError, OverflowError):
        metres = math.nan
    if not lowest <= metres <= highest:
        raise _invalid(f"the map's resolution must be {lowest:g} to {highest:g} m a cell, not {resolution!r}")
    # Messages carry a float32, in which 0.05 becomes 0.0500000007; its shortest spelling is what was meant.
    single = np.float32(metres)
    return float(str(single)) if float(single) == metres else metres


def _checked_origin(origin: Pose) -> Pose:
    try:
        x, y, yaw = (float(value or 0.0) for value in Pose(*origin))
    except (TypeError, ValueError, OverflowError):
        x = y = yaw = math.nan
    if not all(abs(value) <= MAX_COORDINATE for value in (x, y, yaw)):
        raise _invalid(f"the map's origin must be x, y and yaw within {MAX_COORDINATE:g}, not {origin!r}")
    return Pose(x, y, yaw)
