"""Making a way of many waypoints into a cheap one of few corners, on the same side of each obstacle."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.geometry.points import Points

Costs = Callable[[Points, Points], Floats]

# A move may reach so many waypoints ahead. Longer ones come of pulling again.
_SPANS = (1, 2, 3, 4, 6, 9)
_MOST_PULLS = 3
_DIRECTIONS = np.hstack([np.zeros((3, 1)), np.eye(3), -np.eye(3)])
# Two corners are replaced by one only where that lies within so many times their distance.
_FURTHEST_MERGE = 2.0


def tightened(way: Points, costs: Costs, corner: float, nudges: tuple[float, ...]) -> tuple[Points, float]:
    """The way and its cost. Corners are moved by each of `nudges` in turn, in metres, where that pays."""
    for _ in range(_MOST_PULLS):
        before = len(way)
        way, cost = _pulled(way, costs, corner)
        if len(way) in (2, before) or before <= 5:
            break
    return (way, cost) if len(way) == 2 or cost == math.inf else relaxed(way, costs, corner, nudges)


def relaxed(way: Points, costs: Costs, corner: float, nudges: tuple[float, ...]) -> tuple[Points, float]:
    """The same, but no waypoint is dropped before it has had its chance to move."""
    for count, distance in enumerate(nudges):
        way, cost = _nudged(way, costs, corner, distance)
        if count == len(nudges) - 2:
            way, cost = _pulled(_with_merged_corners(way) if corner else way, costs, corner)
            if len(way) == 2:
                break
    return way, cost


def _pulled(way: Points, costs: Costs, corner: float) -> tuple[Points, float]:
    _, starts, ends = skips(len(way))
    kept, cost = cheapest_skips(len(way), costs(way[starts], way[ends]) + corner)
    return way[kept], cost - corner


def cheapest_skips(waypoints: int, costs: Floats) -> tuple[list[int], float]:
    """The waypoints of the cheapest way, given the cost of each of `skips`; all, if there is none."""
    best, before = [0.0] + [math.inf] * (waypoints - 1), list(range(-1, waypoints - 1))
    for (start, end), cost in zip(skips(waypoints)[0], (costs + 1e-6).tolist()):
        if best[start] + cost < best[end]:
            best[end], before[end] = best[start] + cost, start
    kept = [waypoints - 1]
    while kept[-1]:
        kept.append(before[kept[-1]])
    return kept[::-1], best[-1]


@lru_cache(maxsize=256)
def skips(waypoints: int) -> tuple[list[tuple[int, int]], Ints, Ints]:
    """The moves from a waypoint to a later one: as pairs, and as their starts and ends."""
    moves = [(end - span, end) for end in range(waypoints) for span in reversed(_SPANS) if span <= end]
    starts, ends = np.array(moves).T
    return moves, starts, ends


def _nudged(way: Points, costs: Costs, corner: float, distance: float) -> tuple[Points, float]:
    """The cheapest choice of a place for each corner: as it is, along either side, or across the bend."""
    headings = np.exp(1j * np.angle(way[1:] - way[:-1]))
    before, after = headings[:-1], headings[1:]
    across = np.exp(1j * (np.angle(before + after) + math.pi / 2))
    choices = way[1:-1, None] + np.array([before, after, across]).T @ (distance * _DIRECTIONS)
    count = choices.shape[1]
    starts, ends = np.concatenate([way[:1], choices.ravel(), way[-1:]])[_choice_pairs(len(choices))]
    found = costs(starts, ends)

    best, came_from = found[:count], []
    for table in found[count:-count].reshape(-1, count, count):
        totals = best[:, None] + table
        came_from.append(totals.argmin(axis=0))
        best = totals.min(axis=0)
    best = best + found[-count:]
    chosen = [best.argmin()]
    for origins in reversed(came_from):
        chosen.append(origins[chosen[-1]])
    moved = way.copy()
    moved[1:-1] = choices[np.arange(len(choices)), chosen[::-1]]
    return moved, float(best.min()) + corner * len(choices)


@lru_cache(maxsize=256)
def _choice_pairs(corners: int) -> Ints:
    """Each move from a choice of one waypoint to one of the next. The two ends have no choice."""
    count = _DIRECTIONS.shape[1]
    layers = [range(1), *(range(1 + count * k, 1 + count * (k + 1)) for k in range(corners))]
    layers.append(range(1 + count * corners, 2 + count * corners))
    return np.array([pair for one, other in pairwise(layers) for pair in product(one, other)]).T


def _with_merged_corners(way: Points) -> Points:
    """With a waypoint between each two corners, where the sides before and after them would meet."""
    points: list[complex] = way.tolist()
    merged = points[:2]
    for first, one, other, last in zip(points, points[1:], points[2:], points[3:]):
        before, between, after = one - first, other - one, last - other
        if turn := (before.conjugate() * after).imag:
            beyond = before * (between.conjugate() * after).imag / turn
            if (beyond * before.conjugate()).real > 0 and abs(beyond) < _FURTHEST_MERGE * abs(between):
                merged.append(one + beyond)
        merged.append(other)
    return np.array(merged + points[-1:])
