"""How far places and straight ways are from a map's obstacles. It shares nothing with the planner."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.geometry.arrays import Floats, Ints, Mask
from coopath_core.geometry.points import Points, as_points

_DIAGONAL = 2**0.5


class Walls:
    """Obstacles are the blocked cells' whole squares, and everything beyond the map."""

    def __init__(self, occupancy_map: OccupancyMap, blocked: Mask) -> None:
        self._map = occupancy_map
        self._blocked = np.pad(blocked, 1, constant_values=True)
        between_centres, nearest = ndimage.distance_transform_edt(~self._blocked, return_indices=True)
        self._between_centres = between_centres.astype(np.float32).ravel()
        self._nearest_row, self._nearest_column = nearest.reshape(2, -1)
        self._origin, beside = as_points(occupancy_map.to_metres([(-1, -1), (0, -1)]))
        self._cell_step = beside - self._origin

    def corners(self) -> tuple[Points, Points]:
        """The obstacles' convex corners, and the unit vector that points straight away from each."""
        blocked = self._blocked
        places, outwards = [], []
        sides = ((1, slice(None, -1), slice(1, None)), (-1, slice(1, None), slice(None, -1)))
        for up, row, next_row in sides:
            for right, column, next_column in sides:
                free = ~(
                    blocked[next_row, column] | blocked[row, next_column] | blocked[next_row, next_column]
                )
                y, x = np.nonzero(blocked[row, column] & free)
                places.append(self._origin + (x + 1 + 1j * (y + 1)) * self._cell_step)
                outward = complex(right, up) * self._cell_step
                outwards.append(np.full(len(x), outward / abs(outward)))
        return np.concatenate(places), np.concatenate(outwards)

    def clearance(self, points: Points, exact_below: float) -> Floats:
        """Metres to the nearest obstacle. Above `exact_below` it may be up to three cells too small."""
        cells = (points - self._origin) / self._cell_step
        x, y = cells.real, cells.imag
        distances = self._between_centres[self._index(x, y)].astype(float) - _DIAGONAL
        near = np.flatnonzero(distances < exact_below / self._map.resolution)
        x, y, least = x[near], y[near], np.inf
        # The nearest square is taken to be the nearest of one of the four cell centres round the point.
        for right, up in ((-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)):
            cell = self._index(x + right, y + up)
            across = np.maximum(np.abs(self._nearest_column[cell] + 0.5 - x) - 0.5, 0)
            along = np.maximum(np.abs(self._nearest_row[cell] + 0.5 - y) - 0.5, 0)
            least = np.minimum(least, across**2 + along**2)
        height, width = self._blocked.shape
        distances[near] = np.sqrt(least) * ((x > 0) & (x < width) & (y > 0) & (y < height))
        return np.asarray(distances * self._map.resolution)

    def is_clear(self, starts: Points, ends: Points, radius: float, slack: float) -> Mask:
        """True for a way that keeps `radius + slack` from the obstacles, false if not even `radius`."""
        needed = radius + slack
        clear = self.clearance((starts + ends) / 2, needed) >= needed
        ways = np.flatnonzero(clear)
        places, ends = starts[ways], ends[ways]
        while len(ways):
            room, left = self.clearance(places, needed), np.abs(ends - places)
            clear[ways[room < needed]] = False
            going = (room >= needed) & (left > 1e-9)
            ways, places, ends, room, left = ways[going], places[going], ends[going], room[going], left[going]
            # The free discs round this place and the next cover the robot's way between them.
            advance = np.sqrt(room**2 - radius**2) + np.sqrt(needed**2 - radius**2)
            places = places + (ends - places) * np.minimum(advance / left, 1)
        return clear

    def random_places(self, count: int, room: float, rng: np.random.Generator) -> Points:
        """Up to `count` places with that much room, spread evenly over the floor."""
        cells = np.flatnonzero(self._between_centres * self._map.resolution >= room)
        row, column = np.divmod(rng.choice(cells, count if len(cells) else 0), self._blocked.shape[1])
        inside = rng.random((2, len(row)))
        places: Points = self._origin + (column + inside[0] + 1j * (row + inside[1])) * self._cell_step
        return places[self.clearance(places, room) >= room]

    def _index(self, x: Floats, y: Floats) -> Ints:
        height, width = self._blocked.shape
        rows, columns = np.clip(y, 0, height - 1).astype(np.intp), np.clip(x, 0, width - 1).astype(np.intp)
        return np.asarray(rows * width + columns)
