"""Distances between points and straight moves. A point is the complex number x + iy, in metres."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopath_core.geometry.points import Points

# Lattice lines may lie exactly the least distance apart; rounding must not turn that into a conflict.
EPSILON = 1e-6


def point_gaps(point: Any, start: Any, end: Any) -> NDArray[np.float64]:
    """From points to segments, which may have no length. Arguments broadcast."""
    along, offset = end - start, point - start
    share = (offset * np.conj(along)).real / np.maximum(along.real**2 + along.imag**2, EPSILON**4)
    return np.asarray(np.abs(offset - np.minimum(np.maximum(share, 0.0), 1.0) * along))


def segment_gaps(start: Any, end: Any, other_start: Any, other_end: Any) -> NDArray[np.float64]:
    """Between the nearest points of pairs of segments. Arguments broadcast."""
    gaps = np.minimum(
        np.minimum(point_gaps(start, other_start, other_end), point_gaps(end, other_start, other_end)),
        np.minimum(point_gaps(other_start, start, end), point_gaps(other_end, start, end)),
    )
    crossing = _straddles(start, end, other_start, other_end) & _straddles(other_start, other_end, start, end)
    return np.where(crossing, 0.0, gaps)


def _straddles(start: Any, end: Any, one: Any, other: Any) -> Any:
    across = np.conj(end - start)
    return ((one - start) * across).imag * ((other - start) * across).imag < -(EPSILON**3)


def nearest_on_path(point: complex, path: Sequence[complex]) -> tuple[int, complex]:
    """The nearest place on a path, and the index of the last corner at or before it."""
    best_index, best = 0, path[0]
    for index in range(len(path) - 1):
        start, along = path[index], path[index + 1] - path[index]
        share = ((point - start) / along).real if along else 1.0
        if share > 0:
            at_end = (1 - share) * abs(along) < EPSILON
            place = path[index + 1] if at_end else start + share * along
            if abs(point - place) <= abs(point - best):
                best_index, best = index + at_end, place
    return best_index, best


def sample_path(path: Sequence[complex], spacing: float) -> list[complex]:
    """The path's corners, and points between them at most `spacing` apart."""
    points = list(path[:1])
    for start, end in pairwise(path):
        pieces = int(np.ceil(abs(end - start) / spacing))
        points += [start + (end - start) * piece / pieces for piece in range(1, pieces)]
        points += [end] if pieces else []
    return points


def gap_to_segment(point: complex, start: complex, end: complex) -> float:
    """`point_gaps` for one of each, which plain Python does far quicker than NumPy."""
    along, offset = end - start, point - start
    share = (offset / along).real if along else 0.0
    return abs(offset if share <= 0 else point - end if share >= 1 else offset - share * along)


def nearest_on_sides(points: Points, corners: Points) -> tuple[NDArray[np.intp], Points]:
    """For each point, the nearest side of the path through these corners, and the nearest place on it."""
    starts, sides = corners[:-1, None], (corners[1:] - corners[:-1])[:, None]
    shares = ((points - starts) * sides.conj()).real / np.maximum(np.abs(sides) ** 2, EPSILON**4)
    places = starts + np.clip(shares, 0, 1) * sides
    side = np.abs(places - points).argmin(axis=0)
    return side, places[side, np.arange(len(points))]
