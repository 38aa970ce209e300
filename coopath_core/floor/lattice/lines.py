"""Choosing the columns (or rows) of the map on which the lattice lies, so that every aisle gets one.

A column serves the horizontal runs of drivable pixels that it crosses. Dynamic programming finds the columns,
between one and two spacings apart, that leave the least weight of runs unserved. Costs are in units of
one aisle that is one spacing long.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coopath_core.geometry.arrays import Floats, Ints

# What each further lane in an aisle is worth, as a share of the first.
_EXTRA_LANE = 0.15
# For each node, the cost of a gap of two spacings beside it; it grows with the square of the excess.
_UNEVEN_GAP = 0.03
# For each node, the cost of doubling the longest gap, which sets the duration of every step.
_SLOWER_STEPS = 0.02
_LONGEST_GAPS_TRIED = 8
_AISLE_SPACINGS = 3
_NEAR_A_WALL = 0.005


class Runs(NamedTuple):
    """Runs of drivable pixels across the lines to be chosen."""

    first: Ints
    after: Ints
    weight: Floats


def choose_lines(runs: Runs, spacing: int, comfort: int) -> Ints:
    """Rising positions at least `spacing` apart, and if it costs nothing `comfort` from the walls."""
    if not len(runs.first):
        return np.zeros(1, np.intp)
    # Positions count from two spacings before the floor, and a line off the floor costs nothing. So the
    # first and the last real line are as free as any other.
    shift = int(runs.first.min()) - 2 * spacing
    floor_end = int(runs.after.max()) - shift
    size = floor_end + 2 * spacing
    first, length, weight = runs.first - shift, runs.after - runs.first, runs.weight / spacing

    gaps = np.arange(spacing, 2 * spacing + 1)
    nodes = _covering(first, length, weight, size)
    lanes = _covering(first, length, weight * (length < _AISLE_SPACINGS * spacing), size)
    costs = _unserved(first, length, weight, size, spacing)
    costs += _UNEVEN_GAP * nodes[:, None] * (gaps / spacing - 1) ** 2 - _EXTRA_LANE * lanes[:, None]
    for rim in {(comfort + 1) // 2, comfort}:
        inner = np.maximum(length - 2 * rim, 0)
        costs += _NEAR_A_WALL * (nodes - _covering(first + rim, inner, weight, size))[:, None]

    longest = np.unique(np.round(spacing * np.geomspace(1, 2, _LONGEST_GAPS_TRIED)).astype(np.intp))
    totals, gap_before = _cheapest_chains(costs, gaps, longest)
    slowness = _SLOWER_STEPS * nodes.sum() / spacing * (longest / spacing - 1)
    endings = totals[:, floor_end:] + slowness[:, None]
    choice, position = divmod(int(endings.argmin()), endings.shape[1])
    position += floor_end
    lines = []
    while (position := position - int(gap_before[choice, position])) >= 2 * spacing:
        if position < floor_end:
            lines.append(position + shift)
    return np.array(lines[::-1] or [runs.first[0]], np.intp)


def _covering(first: Ints, length: Ints, weight: Floats, size: int) -> Floats:
    """The weight of the runs that each position crosses."""
    return np.cumsum(
        np.bincount(first, weight, size) - np.bincount(first + length, weight, size), dtype=float
    )


def _unserved(first: Ints, length: Ints, weight: Floats, size: int, spacing: int) -> Floats:
    """[line, gap - spacing]: the weight of the runs wholly between a line and the one a gap before it."""
    longest = 2 * spacing
    short = length < longest
    table = np.bincount(first[short] * longest + length[short], weight[short], size * longest)
    no_longer_than = table.reshape(size, longest).cumsum(axis=1, dtype=float)
    back = np.arange(longest)
    starting_there = no_longer_than[np.maximum(np.arange(size)[:, None] - back, 0), back]
    return np.asarray(starting_there.cumsum(axis=1)[:, spacing - 1 :])


def _cheapest_chains(costs: Floats, gaps: Ints, longest: Ints) -> tuple[Floats, Ints]:
    """[limit on the gap, position]: the cheapest chain of lines that ends there, and its last gap."""
    size, spacing = len(costs), int(gaps[0])
    barred = np.where(gaps > longest[:, None, None], np.inf, 0.0)
    totals = np.zeros((len(longest), size))
    gap_before = np.zeros(totals.shape, np.intp)
    # Positions less than a spacing apart do not depend on each other.
    for block in range(2 * spacing, size, spacing):
        positions = np.arange(block, min(block + spacing, size))
        options = totals[:, positions[:, None] - gaps] + costs[positions] + barred
        totals[:, positions] = options.min(axis=2)
        gap_before[:, positions] = gaps[options.argmin(axis=2)]
    return totals, gap_before
