"""What a map's values stand for: walls, inflation round walls, or floor.

Publishers do not say which kind of grid they send, so this is told from how the values lie against each
other. Each sign frees or blocks only the cells that it explains, so a wrong guess stays local.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopath_core.geometry.arrays import Ints, Mask

FREE = 0
INSCRIBED = 99
OCCUPIED = 100
UNKNOWN = -1

Values = NDArray[np.int8]

# Inflation falls off by degrees from its cells of 99; walls of 99 stand on floor below this value.
_LEAST_SLOPE_VALUE = 15
# How well a map must fit the pattern of a costmap. Bare bands of 99 could as well be walls.
_FIT_WITH_SLOPE, _FIT_WITHOUT_SLOPE = 0.6, 0.9
_CLOSE_FIT = 0.3
_HYSTERESIS = 0.15
_LINES_SAMPLED = 400


class Inflation(NamedTuple):
    """`cells` are those from the threshold up that only stand for a robot's radius; None if no costmap."""

    cells: Mask | None = None
    close_call: bool = False


class Obstacles(NamedTuple):
    """The occupied cells, and what was seen on the way to them."""

    cells: Mask
    inflation: Inflation = Inflation()
    ones_are_walls: bool = False


def find_obstacles(values: Values, threshold: int, map_type: str, last: Obstacles | None = None) -> Obstacles:
    """`last` is for the map before a change. A close call goes the way that it went then."""
    if map_type != "auto":
        return Obstacles(values >= (OCCUPIED if map_type == "costmap" else threshold))
    cells: Mask = values >= threshold
    inflation = find_inflation(values, threshold, None if last is None else last.inflation.cells is not None)
    if inflation.cells is not None:
        cells &= ~inflation.cells
    ones: Mask = values == 1
    if not (ones.any() and _ones_are_walls(values, ones, None if last is None else last.ones_are_walls)):
        return Obstacles(cells, inflation)
    mostly_ones = np.count_nonzero(ones) >= np.count_nonzero(values > 1)
    return Obstacles(values >= 1 if mostly_ones else cells | ones, inflation, ones_are_walls=True)


def _ones_are_walls(values: Values, ones: Mask, last: bool | None) -> bool:
    """Walls of 1 stand on cells of 0, while the foot of a slope borders higher values as much as 0."""
    beside = touching(ones)
    on_floor, on_higher = (np.count_nonzero(beside & side) for side in (values == FREE, values > 1))
    return bool(on_floor >= (3 if last is None else 2 if last else 4) * on_higher)


def find_inflation(values: Values, threshold: int, was_costmap: bool | None = None) -> Inflation:
    """In a costmap, cells of 99 wrap lethal cells, and lie nowhere else.

    Lethal cells that no 99 touches say nothing either way: Nav2 adds keepout zones after inflating.
    """
    inscribed: Mask = values == INSCRIBED
    if threshold == OCCUPIED or not inscribed.any():
        return Inflation()
    lethal: Mask = values == OCCUPIED
    drivable: Mask = values.view(np.uint8) < INSCRIBED
    beside = touching(inscribed)
    edges, rim = beside & lethal, beside & drivable
    sources = edges & ~touching(drivable)
    if not sources.any():
        return Inflation()
    band = (values >= threshold) & ~lethal
    reach = _band_width(values, band) + 1
    near = grown(sources, reach)
    rim &= near
    sloped = 2 * np.count_nonzero(rim & (values >= _LEAST_SLOPE_VALUE)) > np.count_nonzero(rim)
    # Keepout zones that cover part of the band make it seem narrower than it is.
    band &= grown(near, reach) if sloped else near
    fit = min(
        np.count_nonzero(sources) / np.count_nonzero(edges),
        np.count_nonzero(band & inscribed) / np.count_nonzero(inscribed),
    )
    needed = _FIT_WITH_SLOPE if sloped else _FIT_WITHOUT_SLOPE
    leaning = 0.0 if was_costmap is None else _HYSTERESIS if was_costmap else -_HYSTERESIS / 2
    if fit + leaning >= needed:
        return Inflation(band, close_call=bool(fit < needed + _HYSTERESIS))
    return Inflation(None, close_call=bool(fit >= _CLOSE_FIT))


def _band_width(values: Values, band: Mask) -> int:
    """The usual number of cells from a lethal one across the band to the floor, along rows and columns."""
    for stride in (max(values.shape) // _LINES_SAMPLED + 1, 1):
        widths = np.concatenate(
            [_crossings(values[::stride], band[::stride]), _crossings(values.T[::stride], band.T[::stride])]
        )
        if len(widths):
            return int(np.sort(widths)[(len(widths) - 1) // 2])
    return int(max(values.shape))  # the band fills all the floor that it borders


def _crossings(lines: Values, band: Mask) -> Ints:
    ends = ((0, 0), (1, 1))
    values, flat = np.pad(lines, ends, constant_values=UNKNOWN).ravel(), np.pad(band, ends).ravel()
    changes = np.flatnonzero(flat[1:] != flat[:-1])
    before, last = changes[::2], changes[1::2]
    lower, higher = np.sort([values[before], values[last + 1]], axis=0)
    return np.asarray((last - before)[(higher == OCCUPIED) & (lower >= FREE) & (lower < OCCUPIED)])


def touching(cells: Mask) -> Mask:
    """The cells that share a side with one of these."""
    beside = np.zeros_like(cells)
    beside[1:] = cells[:-1]
    beside[:-1] |= cells[1:]
    beside[:, 1:] |= cells[:, :-1]
    beside[:, :-1] |= cells[:, 1:]
    return beside


def grown(cells: Mask, reach: int) -> Mask:
    """The cells at most `reach` rows and columns from one of these. Each pass doubles the reach so far."""
    done = 0
    while done < min(reach, max(cells.shape)):
        step = min(done + 1, reach - done)
        for axis in (0, 1):
            before, cells = np.swapaxes(cells, 0, axis), cells.copy()
            after = np.swapaxes(cells, 0, axis)
            after[step:] |= before[:-step]
            after[:-step] |= before[step:]
        done += step
    return cells
