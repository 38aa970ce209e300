"""Which cells of a map are blocked, with what a user should know of how that was decided."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.values import (
    INSCRIBED,
    OCCUPIED,
    UNKNOWN,
    Obstacles,
    find_inflation,
    find_obstacles,
    grown,
)
from coopath_core.geometry.arrays import Mask

_LOG = logging.getLogger(__name__)
# Faint cells stand this far above the floor's value, away from obstacles, and would make this much wall.
_FAINT_CONTRAST = 20
_FRINGE_METRES = 0.6
_LEAST_WALL_METRES = 1.0


class Remedy(NamedTuple):
    """Another reading. If a refused trip is possible on `blocked`, then `cause` says why it was refused."""

    blocked: Mask
    cause: str


@dataclass(frozen=True, eq=False)
class Reading:
    """`blocked` are the cells that no part of a robot may touch. `notes` tell of close calls and doubts."""

    map: OccupancyMap
    blocked: Mask
    notes: tuple[str, ...]
    obstacles: Obstacles = field(repr=False)
    settings: tuple[int, bool, str] = field(repr=False)

    def remedies(self) -> Iterator[Remedy]:
        """The readings that block fewer cells, each a setting away; then all of them together."""
        values, (threshold, _, map_type) = self.map.values, self.settings
        doubts = [(values == UNKNOWN, "unknown cells are in the way; set unknown_is_free to drive over them")]
        if self.obstacles.ones_are_walls:
            cause = "cells of 1 are in the way, read as walls; if they are floor, set map_type to occupancy"
            doubts.append(((values > 0) & (values < threshold), cause))
        cause = (
            f"cells of {threshold} to 99 are in the way, read as obstacles with map_type {map_type}; "
            "if they are a costmap's inflation, set map_type to costmap"
        )
        doubts.append(((values >= threshold) & (values < OCCUPIED), cause))
        doubts = [(cells, cause) for cells, cause in doubts if (cells & self.blocked).any()]
        for cells, cause in doubts:
            yield Remedy(self.blocked & ~cells, cause)
        if len(doubts) > 1:
            freed = np.logical_or.reduce([cells for cells, _ in doubts])
            yield Remedy(self.blocked & ~freed, "; and ".join(cause for _, cause in doubts))


def read_obstacles(
    occupancy_map: OccupancyMap,
    *,
    occupied_threshold: int = 65,
    unknown_is_free: bool = False,
    map_type: str = "auto",
    previous: Reading | None = None,
) -> Reading:
    """`previous` is the reading before the map changed: a close call stays as it was, and is logged once."""
    values, settings = occupancy_map.values, (occupied_threshold, unknown_is_free, map_type)
    if previous is not None and (previous.settings, previous.map.values.shape) != (settings, values.shape):
        previous = None
    last = None if previous is None else previous.obstacles
    obstacles = find_obstacles(values, occupied_threshold, map_type, last)
    notes = (
        *_close_calls(occupancy_map, obstacles, occupied_threshold),
        *_faint_walls(occupancy_map, obstacles, occupied_threshold, map_type),
    )
    for note in notes:
        if previous is None or note not in previous.notes:
            _LOG.warning("%s", note)
    blocked = obstacles.cells if unknown_is_free else obstacles.cells | (values == UNKNOWN)
    return Reading(occupancy_map, blocked, notes, obstacles, settings)


def _close_calls(occupancy_map: OccupancyMap, obstacles: Obstacles, threshold: int) -> Iterator[str]:
    values, inflation = occupancy_map.values, obstacles.inflation
    if obstacles.ones_are_walls and values.max() > 1 and threshold > 1:
        yield (
            "map_type auto, a close call: the map has higher values too, but its cells of 1 look like walls, "
            f"as at {_place(occupancy_map, values == 1)}, and were read so; "
            "if they are floor, set map_type to occupancy"
        )
    if inflation.cells is None:
        if inflation.close_call:
            yield (
                "map_type auto, a close call: the map looks only in part like an inflated costmap, so all "
                f"values from {threshold} are obstacles; if it is one, set map_type to costmap"
            )
        return
    kept = (values >= threshold) & (values < OCCUPIED) & obstacles.cells
    if kept.any():
        yield (
            "map_type auto, a close call: the map was read as an inflated costmap, but cells of "
            f"{threshold} to 99 far from any lethal cell stay obstacles, "
            f"as at {_place(occupancy_map, kept)}; set map_type to costmap or occupancy to settle it"
        )
    elif inflation.close_call:
        yield (
            "map_type auto, a close call: the map was read as an inflated costmap, so only cells of 100 are "
            "obstacles; if its cells of 99 are walls, set map_type to occupancy"
        )


def _faint_walls(
    occupancy_map: OccupancyMap, obstacles: Obstacles, threshold: int, map_type: str
) -> Iterator[str]:
    values = occupancy_map.values
    if obstacles.inflation.cells is not None:
        return
    grey = (values > 0) & ~obstacles.cells
    if not grey.any():
        return
    floor, highest = int(values.view(np.uint8).min()), int((values * grey).max())
    contrast = min(_FAINT_CONTRAST, max(int(values.max()) - floor, 1))
    faint = grey & (values >= floor + max(contrast, (highest - floor) // 2))
    bare = not obstacles.cells.any()
    if not bare:
        faint &= ~grown(obstacles.cells, math.ceil(_FRINGE_METRES / occupancy_map.resolution))
    if np.count_nonzero(faint) * occupancy_map.resolution < (1e-9 if bare else _LEAST_WALL_METRES):
        return
    if map_type == "costmap":
        if find_inflation(values, min(threshold, INSCRIBED)).cells is not None:
            return
        rule, advice = "map_type costmap", "set map_type to occupancy"
    else:
        rule, advice = f"occupied_threshold {threshold}", "lower occupied_threshold"
    finding = (
        f"the map has no obstacle at {rule}" if bare else f"the map may have faint walls that {rule} misses"
    )
    yield (
        f"{finding}: cells of up to {(values * faint).max()}, as at {_place(occupancy_map, faint)}, "
        f"are read as floor; if they are walls, {advice}"
    )


def _place(occupancy_map: OccupancyMap, cells: Mask) -> str:
    point = complex(occupancy_map.frame.centres(*np.unravel_index(cells.argmax(), cells.shape)))
    return f"({point.real:.2f}, {point.imag:.2f})"
