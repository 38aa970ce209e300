"""The pixel grid on which lattice lines are chosen: the map's own, or one turned to follow the walls.

A map from SLAM lies at whatever angle the robot was switched on in. No row or column of it runs the length
of a narrow aisle that is even two degrees askew.
"""

from __future__ import annotations

import cmath
import math

import numpy as np
from scipy import ndimage

from coopath_core.floor.limits import MAX_MAP_PIXELS
from coopath_core.floor.map.obstacles import row_runs
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.points import PixelFrame, Pixels

_WALL_SAMPLES = 3000
# In degrees; each search looks round the best angle of the one before.
_ANGLE_STEPS = (1.5, 0.25, 0.04)
_CLEARLY_ASKEW = 1.2


def turned_along_walls(fits: Mask, frame: PixelFrame) -> tuple[Mask, PixelFrame] | None:
    """The image and its frame, turned; None if the walls already follow its rows, or no direction at all."""
    rows, first, after = row_runs(fits)
    if not len(rows) or min(fits.shape) < 2:
        return None
    columns, top, below = row_runs(fits.T)
    walls = Pixels(np.concatenate([first, after, columns, columns]), np.concatenate([rows, rows, top, below]))
    angle = _wall_angle(walls)
    if angle is None:
        return None
    turn = cmath.exp(1j * angle)
    extent = (walls.x + 1j * walls.y) / turn
    low = complex(extent.real.min(), extent.imag.min())
    shape = int(np.ptp(extent.imag)) + 2, int(np.ptp(extent.real)) + 2
    if shape[0] * shape[1] > 2 * MAX_MAP_PIXELS:
        return None

    # The disc fits anywhere between four pixel centres on which it does.
    squares = fits[:-1, :-1] & fits[1:, :-1] & fits[:-1, 1:] & fits[1:, 1:]
    corner = (low + 0.5 + 0.5j) * turn - (1 + 1j)  # the middle of square (0, 0) is at (1, 1)
    matrix = [[turn.real, turn.imag], [-turn.imag, turn.real]]
    turned: Mask = ndimage.affine_transform(squares, matrix, (corner.imag, corner.real), shape, order=0)
    return turned, PixelFrame(frame.origin + low * turn * frame.step, frame.step * turn)


def _wall_angle(walls: Pixels) -> float | None:
    """The angle, within 45 degrees of none, from which the most points on walls are seen in line."""
    rng = np.random.default_rng(0)
    points = rng.choice(walls.x + 1j * walls.y, _WALL_SAMPLES)
    # Without the jitter, the pixel grid itself would line up.
    points += rng.uniform(-0.5, 0.5, (_WALL_SAMPLES, 2)) @ np.array([1, 1j])

    def alignment(degrees: float) -> int:
        seen = points * cmath.exp(-1j * math.radians(degrees))
        counts = (np.bincount((axis - axis.min()).astype(np.intp)) for axis in (seen.real, seen.imag))
        # Bins of two pixels that overlap, so that it matters less where a wall falls between them.
        return sum(int(((count[1:] + count[:-1]) ** 2).sum()) for count in counts)

    best, reach = 0.0, 45.0
    for step in _ANGLE_STEPS:
        best, reach = max((best + np.arange(-reach, reach + step / 2, step)).tolist(), key=alignment), step
    return math.radians(best) if alignment(best) > _CLEARLY_ASKEW * alignment(0) else None
