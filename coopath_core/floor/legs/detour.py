"""A way onto the lattice where no straight leg exists: out of a nook, or round a neighbour."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.map.space import PIXEL_CENTRE, at, label_regions
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.geometry.points import Points

# The first move may have to squeeze out from between walls and robots, so it should be short.
_FIRST_MOVE_WEIGHT = 3.0
_FIRST_MOVES_TRIED = 400


def find_detour(
    lattice: Lattice,
    start: complex,
    targets: Ints,
    robots: Points,
    reach: float,
    passes_robots: Callable[[complex, complex], bool],
) -> tuple[int, list[complex]] | None:
    """The nearest of the target nodes and the corners of a way there, within `reach` of the start."""
    space = lattice.space
    rows, columns = space.window(start, reach)
    corner = complex(columns.start, rows.start)
    floor = lattice.floor_between(robots, rows, columns)
    ends = lattice.points[targets] - corner
    inside = (ends.real > 0) & (ends.real < floor.shape[1]) & (ends.imag > 0) & (ends.imag < floor.shape[0])
    targets, ends = targets[inside], ends[inside]

    regions = label_regions(floor)
    floor &= np.isin(regions, at(regions, ends))
    nearby = space.fitting_pixels_near(start, min(2 * lattice.gap + 2, reach - 1))
    nearby = nearby[at(floor, nearby - corner)]
    nearby = np.concatenate([nearby[:32], nearby[32 :: len(nearby) // _FIRST_MOVES_TRIED + 1]])
    nearby = nearby[np.array([passes_robots(start, end) for end in nearby.tolist()], bool)]
    first_moves = nearby[space.can_leave(start, nearby)]
    if not len(first_moves):
        return None

    floor &= np.isin(regions, at(regions, first_moves - corner))
    y, x = np.nonzero(floor)
    numbers = np.full(floor.shape, -1)
    numbers[y, x] = np.arange(len(y))
    one, other, lengths = _pixel_edges(floor, numbers)
    source = len(y)
    one = np.append(one, np.full(len(first_moves), source))
    other = np.append(other, at(numbers, first_moves - corner))
    lengths = np.append(lengths, _FIRST_MOVE_WEIGHT * np.abs(first_moves - start) + 1)
    graph = coo_matrix((lengths, (one, other)), shape=(source + 1, source + 1))
    distances, previous = dijkstra(graph, directed=False, indices=source, return_predecessors=True)

    reached = at(floor, ends)
    targets, pixels = targets[reached], at(numbers, ends[reached])
    nearest = int(distances[pixels].argmin())
    way = [pixels[nearest]]
    while previous[way[-1]] != source:
        way.append(previous[way[-1]])
    way.reverse()
    points = np.append(start, x[way] + 1j * y[way] + corner + PIXEL_CENTRE)
    if (node := lattice.points[targets[nearest]]) != points[-1]:
        points = np.append(points, node)  # the nodes of a turned lattice lie between pixel centres
    return int(targets[nearest]), _pulled_taut(lattice, points, passes_robots)


def _pixel_edges(floor: Mask, numbers: Ints) -> tuple[Ints, Ints, Ints]:
    """Moves between neighbouring pixels, with diagonals only across four pixels of floor."""
    square = floor[:-1, :-1] & floor[1:, :-1] & floor[:-1, 1:] & floor[1:, 1:]
    moves = [
        (numbers[:, :-1], numbers[:, 1:], floor[:, :-1] & floor[:, 1:]),
        (numbers[:-1], numbers[1:], floor[:-1] & floor[1:]),
        (numbers[:-1, :-1], numbers[1:, 1:], square),
        (numbers[:-1, 1:], numbers[1:, :-1], square),
    ]
    one = [starts[allowed] for starts, _, allowed in moves]
    other = [ends[allowed] for _, ends, allowed in moves]
    lengths = np.repeat([1, 1, 2**0.5, 2**0.5], [len(starts) for starts in one])
    return np.concatenate(one), np.concatenate(other), lengths


def _pulled_taut(
    lattice: Lattice, points: Points, passes_robots: Callable[[complex, complex], bool]
) -> list[complex]:
    """The way's corners after its start, each as far along as one step allows."""
    corners, index = [], 0
    lookahead = 2 * int(lattice.step_length) + 2
    while index < len(points) - 1:
        here, ahead = complex(points[index]), points[index + 1 : index + 1 + lookahead]
        usable = lattice.space.is_clear(here, ahead) & (np.abs(ahead - here) <= lattice.step_length)
        furthest_first = np.flatnonzero(usable)[::-1].tolist()
        index += 1 + next((k for k in furthest_first if passes_robots(here, complex(ahead[k]))), 0)
        corners.append(complex(points[index]))
    return corners
