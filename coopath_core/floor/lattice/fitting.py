"""Laying the lattice's lines over a floor so that they run along its aisles and through its doors."""

from __future__ import annotations

import math

import numpy as np

from coopath_core.floor.lattice.frame import turned_along_walls
from coopath_core.floor.lattice.lines import Runs, choose_lines
from coopath_core.floor.lattice.regular import RegularLattice, line_spacing
from coopath_core.floor.limits import MAX_LATTICE_NODES
from coopath_core.floor.map.obstacles import row_runs
from coopath_core.floor.map.space import Space
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.graphs import components
from coopath_core.geometry.points import PixelFrame
from coopath_core.problem.errors import ErrorCode, InvalidInput
from coopath_core.problem.rules import Rules

_WORTH_TURNING = 1.02


def fit_lattice(space: Space, gap: float, rules: Rules) -> RegularLattice:
    """`gap` is the distance kept between robots' centres. Raises InvalidInput if it would be too large."""
    spacing = line_spacing(space.frame.resolution, gap, rules)
    comfort = min(math.ceil(space.image.comfort / space.frame.resolution), spacing // 2)

    def lattice_on(fits: Mask, frame: PixelFrame) -> RegularLattice:
        columns, rows = (
            choose_lines(_runs(space, fits, frame, down=down), spacing, comfort) for down in (False, True)
        )
        _check_node_count(len(columns) * len(rows))
        return RegularLattice(space, frame, columns, rows, gap, rules)

    upright = lattice_on(space.fits, space.frame)
    image = turned_along_walls(space.fits, space.frame)
    if image is None or image[0].size > MAX_LATTICE_NODES * spacing**2 / 2:
        return upright
    turned = lattice_on(*image)
    better = _connected_edges(space, turned) > _WORTH_TURNING * _connected_edges(space, upright)
    return turned if better else upright


def _connected_edges(space: Space, lattice: RegularLattice) -> int:
    """The edges of the lattice's largest part in each region of the floor."""
    parts = components(len(lattice.points), lattice.one, lattice.other)[lattice.one]
    regions = space.frame.to_pixels(lattice.points[lattice.one]).read(space.regions)
    largest = np.zeros(len(space.region_areas), np.intp)
    np.maximum.at(largest, regions, np.bincount(parts)[parts])
    return int(largest.sum())


def _check_node_count(nodes: int) -> None:
    if nodes > MAX_LATTICE_NODES:
        raise InvalidInput(
            f"robots this small need a lattice of {nodes:,} nodes on this map; the limit is "
            f"{MAX_LATTICE_NODES:,}: raise margin or robot_radius, or crop the map",
            ErrorCode.TOO_LARGE,
        )


def _runs(space: Space, fits: Mask, frame: PixelFrame, *, down: bool) -> Runs:
    """Small closed regions, such as the insides of shelves, get little say."""
    row, first, after = row_runs(fits.T if down else fits)
    places = frame.centres(first, row) if down else frame.centres(row, first)
    areas = space.region_areas[space.frame.to_pixels(places).read(space.regions)]
    return Runs(first, after, np.sqrt(areas / max(space.region_areas.max(), 1)))
