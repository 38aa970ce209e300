"""Making a way of many waypoints into a cheap one of few corners, on the same side of each obstacle."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points

Costs = Callable[[Points, Points], Floats]

_MOST_SKIPPED = 9
_MOST_PULLS = 4
# Two corners are replaced by one only where that lies within so many times their distance.
_FURTHEST_MERGE = 2.0


def tightened(way: Points, costs: Costs, corner: float, nudges: tuple[float, ...]) -> tuple[Points, float]:
    """The way and its cost. Corners are moved by each of `nudges` in turn, in metres, where that pays."""
    for _ in range(_MOST_PULLS):
        before = len(way)
        way, cost = _pulled(way, costs, corner)
        if before <= _MOST_SKIPPED + 2 or len(way) == before:
            break
    for count, distance in enumerate(nudges):
        if len(way) == 2 or cost == math.inf:
            break
        way, cost = _nudged(way, costs, corner, distance)
        if count == len(nudges) // 2 - 1 or count == len(nudges) - 1:
            way, cost = _pulled(_with_merged_corners(way) if corner else way, costs, corner)
    return way, cost


def _pulled(way: Points, costs: Costs, corner: float) -> tuple[Points, float]:
    """The cheapest way that skips some of the waypoints."""
    pairs = [(max(end - _MOST_SKIPPED - 1, 0), end) for end in range(1, len(way))]
    moves = [(start, end) for first, end in pairs for start in range(first, end)]
    starts, ends = np.array(moves).T
    best, before = [-corner] + [math.inf] * len(pairs), list(range(-1, len(pairs)))
    for (start, end), cost in zip(moves, (costs(way[starts], way[ends]) + corner + 1e-6).tolist()):
        if best[start] + cost < best[end]:
            best[end], before[end] = best[start] + cost, start
    kept = [len(pairs)]
    while kept[-1]:
        kept.append(before[kept[-1]])
    return way[kept[::-1]], best[-1]


def _nudged(way: Points, costs: Costs, corner: float, distance: float) -> tuple[Points, float]:
    """The cheapest choice of a place for each corner: as it is, along either side, or across the bend."""
    headings = np.exp(1j * np.angle(np.diff(way)))
    before, after = headings[:-1], headings[1:]
    across = 1j * np.exp(1j * np.angle(before + after))
    choices = (
        way[1:-1, None] + distance * np.array([0 * across, before, -before, after, -after, across, -across]).T
    )
    count = choices.shape[1]
    starts = np.concatenate([np.full(count, way[0]), np.repeat(choices[:-1], count), choices[-1]])
    ends = np.concatenate([choices[0], np.tile(choices[1:], count).ravel(), np.full(count, way[-1])])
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
