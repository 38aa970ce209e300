"""Taking robots out of a live map, in which the fleet's sensors mark them as obstacles."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.values import FREE, INSCRIBED, Values, find_obstacles, grown
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Pixels, Points

Window = tuple[slice, slice]

# How far a robot's marks may lie outside its disc, through the error of its pose and of the sensors.
_STRAY_METRES = 0.1
_INFLATION_METRES = 1.5
# A robot lies along much of its disc's rim with nothing behind it. A corner or the end of a wall does not.
_RIM_SHARE = 0.6
_SECTORS, _LEAST_SECTORS = 16, 6
_HALF_DIAGONAL = math.sqrt(0.5)
_EIGHT_WAYS = np.ones((3, 3), bool)
_LINES = np.exp(1j * np.pi * np.arange(32) / 32)


def clear_footprints(
    occupancy_map: OccupancyMap,
    places: ArrayLike,
    radii: ArrayLike,
    *,
    occupied_threshold: int = 65,
    map_type: str = "auto",
) -> OccupancyMap:
    """The map without the marks of robots at `places` (complex, in metres), and without their inflation.

    What cannot be told from a wall stays. If nothing is cleared, the same map comes back.
    """
    values, resolution = occupancy_map.values, occupancy_map.resolution
    points, sizes = np.broadcast_arrays(np.atleast_1d(np.asarray(places, complex)), np.asarray(radii, float))
    known = np.isfinite(points) & np.isfinite(sizes)
    pixels = occupancy_map.frame.to_pixels(points[known])
    # In cells, counted so that a cell's centre has whole coordinates. A cell is marked if a disc reaches it.
    centres, reaches = pixels.x + 1j * pixels.y - (0.5 + 0.5j), sizes[known] / resolution + _HALF_DIAGONAL
    zones = reaches + _STRAY_METRES / resolution

    solid = find_obstacles(values, occupied_threshold, map_type).cells
    near_robots = np.zeros_like(solid)
    for centre, zone, window in _windows(centres, zones, zones, solid.shape):
        near_robots[window] |= np.abs(_offsets(centre, window)) <= zone
    marks, marked = np.zeros_like(solid), []
    for centre, reach, window in _windows(centres, reaches, 2 * zones + 2, solid.shape):
        offsets, zone = _offsets(centre, window), reach + _STRAY_METRES / resolution
        own = _own_marks(solid[window], near_robots[window], offsets, reach, zone)
        if own.any():
            marks[window] |= own
            marked.append((centre, zone))
    if not marked:
        return occupancy_map

    cleared = np.where(marks, np.int8(FREE), values)
    centres, zones = (np.array(column) for column in zip(*marked))
    for _, _, window in _windows(centres, zones, zones + _INFLATION_METRES / resolution, solid.shape):
        _deflate(cleared[window], values[window], solid[window], marks[window])
    return OccupancyMap(cleared, resolution, occupancy_map.origin)


def _windows(
    centres: Points, sizes: Floats, spans: Floats, shape: tuple[int, ...]
) -> Iterator[tuple[complex, float, Window]]:
    """Each centre and size with the cells within its span, if there are any."""
    for centre, size, span in zip(centres.tolist(), sizes.tolist(), spans.tolist()):
        rows, columns = (
            slice(max(math.ceil(middle - span), 0), min(math.floor(middle + span) + 1, length))
            for middle, length in zip((centre.imag, centre.real), shape)
        )
        if rows.start < rows.stop and columns.start < columns.stop:
            yield centre, size, (rows, columns)


def _offsets(centre: complex, window: Window) -> Points:
    rows, columns = (np.arange(part.start, part.stop) for part in window)
    return np.asarray(columns + 1j * rows[:, None] - centre)


def _own_marks(solid: Mask, near_robots: Mask, offsets: Points, reach: float, zone: float) -> Mask:
    """The solid cells within `zone` of a robot that are the robot.

    A patch that lies wholly near robots is one if it reaches into the disc. A patch that goes on is a wall,
    or a robot that touches a wall; then only what stands out from the wall, round like a robot, is cleared.
    """
    away = np.abs(offsets)
    candidates = solid & (away <= zone)
    if not (candidates & (away <= reach)).any():
        return np.zeros_like(solid)
    patches = ndimage.label(solid, _EIGHT_WAYS)[0]
    beyond = solid & ~near_robots
    joined = np.isin(patches, patches[beyond])
    own = candidates & ~joined & np.isin(patches, patches[away <= reach - _HALF_DIAGONAL])
    bulge = joined & (away <= reach)
    if bulge.any():
        bulge &= ~grown(joined & (away > reach), 1) | (away <= reach - 1)
        bulge[bulge] = ~_on_a_wall(solid, beyond, bulge, 2 * zone)
        on_rim, behind = bulge & (away >= _RIM_SHARE * reach), beyond & (away <= zone + 1.5)
        if len(np.setdiff1d(_sectors(offsets[on_rim]), _sectors(offsets[behind]))) >= _LEAST_SECTORS:
            own |= bulge
    return own


def _on_a_wall(solid: Mask, beyond: Mask, tested: Mask, length: float) -> Mask:
    """Whether an unbroken straight line of solid cells runs from each tested cell to `beyond`, both ways."""
    rows, columns = np.nonzero(tested)
    cells = columns + 1j * rows + (0.5 + 0.5j)
    steps = np.arange(1, math.ceil(length) + 2)
    through = np.ones((len(cells), len(_LINES)), bool)
    for way in (_LINES, -_LINES):
        samples = cells[:, None, None] + way[:, None] * steps
        places = Pixels(samples.real, samples.imag)
        unbroken = np.logical_and.accumulate(places.read(solid), axis=-1)
        through &= (unbroken & places.read(beyond)).any(axis=-1)
    return np.asarray(through.any(axis=1))


def _sectors(offsets: Points) -> Floats:
    return np.asarray(np.floor(np.angle(offsets) / (2 * np.pi) * _SECTORS) % _SECTORS)


def _deflate(cleared: Values, values: Values, solid: Mask, marks: Mask) -> None:
    """Gives the cells that marks inflated what the remaining obstacles would, by the map's own slope."""
    inflated = (values > FREE) & ~solid
    if not inflated.any():
        return
    to_marks = ndimage.distance_transform_edt(~marks)
    remaining = solid & ~marks
    to_rest = ndimage.distance_transform_edt(~remaining) if remaining.any() else np.full(values.shape, np.inf)
    nearest = (to_marks < to_rest) & (values >= FREE)
    # Other obstacles only add to a cost, so the lowest at each distance shows the slope.
    floor = (values >= FREE) & ~solid
    order = np.argsort(to_marks[floor])
    distances = np.append(0, to_marks[floor][order])
    slope = np.minimum.accumulate(np.append(INSCRIBED, values[floor][order]))

    def cost(away: Floats) -> Values:
        return np.asarray(slope[np.searchsorted(distances, away, "right") - 1])

    # A cell above the slope owes its value to something else.
    changed = nearest & (marks | (values <= cost(to_marks) + 1))
    cleared[changed] = cost(to_rest[changed])
