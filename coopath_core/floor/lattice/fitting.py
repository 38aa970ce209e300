"""Laying a lattice over a floor so that it reaches every aisle and room that a robot can."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
from scipy import ndimage

from coopath_core.floor.lattice.frame import Frame, frame_along_walls
from coopath_core.floor.lattice.graph import Lattice, line_spacing
from coopath_core.floor.lattice.lines import Runs, choose_lines
from coopath_core.floor.limits import MAX_GAP_PIXELS, MAX_LATTICE_NODES
from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.space import PIXEL_CENTRE, Space, at, row_runs
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.problem.errors import ErrorCode, InvalidInput
from coopath_core.problem.rules import Rules

_FURTHER_ATTEMPTS = 5
_WORTH_TURNING = 1.02
_DOOR_BOOST = 4.0
# A leg can reach into a nook with fewer nodes than this.
_SMALLEST_ROOM = 3


def fit_lattice(
    occupancy_map: OccupancyMap, blocked: Mask, robot_radius: float, robot_gap: float, rules: Rules
) -> Lattice:
    """Lengths are in metres. Raises InvalidInput if the robots are out of all proportion to the map."""
    gap = robot_gap / occupancy_map.resolution
    if gap > MAX_GAP_PIXELS:
        raise InvalidInput(
            f"2 x robot_radius + margin is {robot_gap:g} m, or {gap:.0f} cells of the map; the limit is "
            f"{MAX_GAP_PIXELS}: check the units, or use a coarser map",
            ErrorCode.TOO_LARGE,
        )
    space = Space(occupancy_map, blocked, robot_radius)
    attempts = _attempts(space, Frame(space.fits, space.fits), gap, rules)
    first = next(attempts)
    frame = frame_along_walls(space.fits)
    if frame is not None and frame.fits.size <= MAX_LATTICE_NODES * first.spacing**2 / 2:
        turned_attempts = _attempts(space, frame, gap, rules)
        turned = next(turned_attempts)
        if _connected_edges(turned) > _WORTH_TURNING * _connected_edges(first):
            first, attempts = turned, turned_attempts
    return max(chain([first], islice(attempts, _FURTHER_ATTEMPTS)), key=_connected_share)


def _attempts(space: Space, frame: Frame, gap: float, rules: Rules) -> Iterator[Lattice]:
    """Lattices in one frame, until one leaves no room cut off.

    A door is short, so it weighs little when lines are chosen, though a whole room may lie behind it. So
    wherever the floor joins two parts that the lattice leaves apart, its weight is raised for another try.
    """
    spacing = line_spacing(space, gap, rules)
    across, down = (
        _weighted_runs(space, frame, transposed=False),
        _weighted_runs(space, frame, transposed=True),
    )
    while True:
        columns, rows = choose_lines(across, spacing), choose_lines(down, spacing)
        _check_node_count(len(columns) * len(rows))
        lattice = Lattice(space, frame, columns, rows, gap, rules)
        yield lattice
        cut_off = _main_and_cut_off(lattice)[1]
        if not cut_off.any():
            return
        links = _missing_links(lattice, cut_off)
        _boost_unserved(across, columns, links)
        _boost_unserved(down, rows, links.T)


def _connected_edges(lattice: Lattice) -> int:
    return lattice.edges_in(_main_and_cut_off(lattice)[0])


def _connected_share(lattice: Lattice) -> float:
    return int(_main_and_cut_off(lattice)[0].sum()) / max(int(lattice.free.sum()), 1)


def _check_node_count(nodes: int) -> None:
    if nodes > MAX_LATTICE_NODES:
        raise InvalidInput(
            f"robots this small need a lattice of {nodes:,} nodes on this map; the limit is "
            f"{MAX_LATTICE_NODES:,}: raise margin or robot_radius, or crop the map",
            ErrorCode.TOO_LARGE,
        )


def _weighted_runs(space: Space, frame: Frame, *, transposed: bool) -> Runs:
    """Small closed regions, such as the insides of shelves, get little say."""
    row, first, after = row_runs(frame.fits.T if transposed else frame.fits)
    pixels = (row + 1j * first if transposed else first + 1j * row) + PIXEL_CENTRE
    areas = space.region_areas[at(space.regions, frame.to_map(pixels))]
    return Runs(row, first, after, np.sqrt(areas / max(space.region_areas.max(), 1)))


def _main_and_cut_off(lattice: Lattice) -> tuple[Mask, Mask]:
    """The nodes of each region's largest component, and those of its other components that matter."""
    components = lattice.components[lattice.free]
    regions = at(lattice.space.regions, lattice.points[lattice.free])
    largest = np.full(len(lattice.space.region_areas), len(lattice.free))
    np.minimum.at(largest, regions, components)
    main, cut_off = np.zeros_like(lattice.free), np.zeros_like(lattice.free)
    main[lattice.free] = components == largest[regions]
    cut_off[lattice.free] = (components != largest[regions]) & (
        np.bincount(components)[components] >= _SMALLEST_ROOM
    )
    return main, cut_off


def _missing_links(lattice: Lattice, cut_off: Mask) -> Mask:
    """The pieces of floor that lie between a cut-off component and another one."""
    fits, spacing = lattice.frame.fits, lattice.spacing
    components = lattice.components.reshape(len(lattice.rows), -1)
    links = np.zeros_like(fits)
    numbered = np.where(cut_off.reshape(components.shape), components + 1, 0)
    for component, box in enumerate(ndimage.find_objects(numbered)):
        if box is None:
            continue
        rows, columns = (
            slice(max(lines[span.start] - 4 * spacing, 0), lines[span.stop - 1] + 4 * spacing)
            for lines, span in zip((lattice.rows, lattice.columns), box)
        )
        floor = fits[rows, columns]
        y, x = lattice.rows - rows.start, lattice.columns - columns.start
        in_y, in_x = (y >= 0) & (y < floor.shape[0]), (x >= 0) & (x < floor.shape[1])
        owner = np.full(floor.shape, -1)
        owner[np.ix_(y[in_y], x[in_x])] = components[np.ix_(in_y, in_x)]
        own, others = owner == component, (owner >= 0) & (owner != component)
        # The floor as far from the component as the nearest other node is, and as near to such a node.
        for reach in (2 * spacing, 4 * spacing):
            near_own = ndimage.binary_dilation(own, iterations=reach, mask=floor)
            if (near_own & others).any():
                break
        links[rows, columns] |= near_own & ndimage.binary_dilation(others, iterations=reach, mask=floor)
    return links


def _boost_unserved(runs: Runs, lines: Ints, links: Mask) -> None:
    unserved = np.searchsorted(lines, runs.first) == np.searchsorted(lines, runs.after)
    runs.weight[unserved & links[runs.row, runs.first]] *= _DOOR_BOOST
