"""Finds places for robots that must leave a station to another, or wait for their turn at one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from coopath_core.execution.dispatch.space.floor_watch import FloorWatch
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.points import Points

# In robot radii: the spacing of the places that are tried, and how far the two searches look.
_SPACING = 0.6
_REACHES = (20, 60)
# In robot radii: how much further a robot goes for a place where it does not block a one-lane aisle.
_DETOUR_FOR_ROOM = 20
_RING = np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))
# Metres that a parked robot keeps from the walls, so that it can be driven there.
_WALL_ROOM = 0.02


class Parking:
    """Searches outwards over a coarse grid. The planner has the last word, and may refuse a place."""

    def __init__(self, floor: FloorWatch) -> None:
        self._floor = floor
        self._refused: list[complex] = []

    def refuse(self, place: complex) -> None:
        self._refused.append(place)

    def forget_refusals(self) -> None:
        self._refused.clear()

    def nearest(
        self, centre: complex, radius: float, gap: float, are_vacant: Callable[[Points], Mask]
    ) -> complex | None:
        """The vacant place with the shortest way from `centre`, preferring one that others can get round."""
        if not self._floor.has_map:
            return None
        in_aisle, most_steps = None, math.inf
        for reach in _REACHES:
            for steps, places in enumerate(self._outwards(centre, radius, round(reach / _SPACING))):
                if steps > most_steps:
                    break
                places = places[(np.abs(places[:, None] - self._refused) >= gap).all(axis=1)]
                places = places[are_vacant(places)]
                passable = places[self._have_way_round(places, radius, gap)]
                if len(passable):
                    return complex(passable[0])
                if in_aisle is None and len(places):
                    in_aisle, most_steps = complex(places[0]), steps + _DETOUR_FOR_ROOM / _SPACING
            if in_aisle is not None:
                break
        return in_aisle

    def _outwards(self, centre: complex, radius: float, half: int) -> Iterator[Points]:
        """The places where the robot fits, wave by wave from `centre`; in each wave the roomiest first."""
        spacing, side = _SPACING * radius, 2 * half + 1
        offsets = spacing * np.arange(-half, half + 1)
        places = (centre + offsets + 1j * offsets[:, None]).ravel()
        room = self._floor.room(places, radius)
        # The grid may miss the middle of a passage by half its spacing.
        unvisited = np.zeros((side, side), bool)
        unvisited[1:-1, 1:-1] = (room >= -spacing / 2).reshape(side, side)[1:-1, 1:-1]
        wave: NDArray[np.intp] = np.array([half * side + half])
        while len(wave):
            unvisited.flat[wave] = False
            fitting = wave[room[wave] >= _WALL_ROOM]
            yield places[fitting[np.argsort(-room[fitting], kind="stable")]]
            beside = np.unique(wave[:, None] + (-1, 1, -side, side))
            wave = beside[unvisited.flat[beside]]

    def _have_way_round(self, places: Points, radius: float, gap: float) -> Mask:
        """Whether the floor on a ring about each place is in one piece."""
        fits = self._floor.room(places[:, None] + gap * _RING, radius) >= 0
        return np.asarray((fits & ~np.roll(fits, 1, axis=1)).sum(axis=1) <= 1)
