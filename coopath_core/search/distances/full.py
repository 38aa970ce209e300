"""Distances to many goals at once, with NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, cycle, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopath_core.search.budget import Budget
from coopath_core.search.graph import AXES, Graph

_FAR = 0xFFFE  # one more still fits in sixteen bits
_HEADINGS = ((0, 1), (0, -1), (1, 0), (-1, 0))
_DIAGONAL_HEADINGS = ((1, 1), (-1, -1), (1, -1), (-1, 1))
_ENTRIES_IN_CACHE = 2**16
_LARGEST_MAP_FOR_BITS = 2500
_FEWEST_GOALS_FOR_SWEEPS = 32
_FEWEST_ENTRIES_FOR_SWEEPS = 400_000
# About the cost of breadth-first search; mazes need more, warehouses far fewer.
_MOST_SWEEPS = 64

_Cells = NDArray[np.intp]


def distance_tables(graph: Graph, goals: Sequence[int], budget: Budget) -> NDArray[Any]:
    """An array [goal, cell] of steps. Cells that cannot reach the goal have `far(...)` or more.

    This spends no work, so that a run under a work limit does not depend on what is cached.
    """
    if graph.size <= _LARGEST_MAP_FOR_BITS and len(goals) > 8 and not graph.links:
        return _by_bits(graph, goals, budget)
    if len(goals) >= _FEWEST_GOALS_FOR_SWEEPS and len(goals) * graph.size >= _FEWEST_ENTRIES_FOR_SWEEPS:
        tables = _by_sweeps(graph, goals, budget)
        if tables is not None:
            return tables
    return _by_breadth_first_search(graph, goals, budget)


def far(graph: Graph, table: object) -> int:
    """More steps than any route in this table has."""
    return _FAR if isinstance(table, memoryview) and table.itemsize == 2 else graph.size


def _by_bits(graph: Graph, goals: Sequence[int], budget: Budget) -> NDArray[Any]:
    """Breadth-first search over the whole map at every step, with one bit for each goal."""
    margin, size, words = graph.stride + 1, graph.size, -(-len(goals) // 64)
    padded = np.zeros((size + 2 * margin, words), dtype=np.uint64)
    frontier, numbers = padded[margin:-margin], np.arange(len(goals))
    own_bytes = np.asarray(goals) * 8 * words + numbers // 8
    np.bitwise_or.at(frontier.view(np.uint8).reshape(-1), own_bytes, (1 << numbers % 8).astype(np.uint8))
    # For each direction: the frontier as seen from the cells that it leads back to, and where it does.
    ways = []
    for flag, (offset, _, _) in graph.directions:
        is_open = np.roll(graph.entry_flags & flag > 0, offset)
        mask = np.repeat(np.where(is_open, ~np.uint64(0), np.uint64(0))[:, None], words, axis=1)
        ways.append((padded[margin - offset :][:size], mask))
    unseen, reached, part = ~frontier, np.empty_like(frontier), np.empty_like(frontier)
    digits: list[NDArray[np.uint64]] = []  # the distances' binary digits
    for distance in count(1):
        budget.check_clock()
        reached.fill(0)
        for moved, mask in ways:
            reached |= np.bitwise_and(moved, mask, out=part)
        if not np.bitwise_and(reached, unseen, out=frontier).any():
            break
        unseen ^= frontier
        if distance >> len(digits):
            digits.append(np.zeros_like(frontier))
        for place, digit in enumerate(digits):
            if distance >> place & 1:
                digit |= frontier
    tables = np.zeros((size, len(goals)), dtype=np.uint16)
    for weight, digit in [(_FAR, unseen), *((1 << place, digit) for place, digit in enumerate(digits))]:
        bits = np.unpackbits(digit.view(np.uint8), axis=1, count=len(goals), bitorder="little")
        tables += np.multiply(bits, weight, dtype=np.uint16)
    return tables.T


def _by_sweeps(graph: Graph, goals: Sequence[int], budget: Budget) -> NDArray[Any] | None:
    """Relax the map line by line in each heading in turn, for all goals together, until nothing changes."""
    tables = np.empty((graph.size, len(goals)), dtype=np.uint16)
    for first in range(0, graph.size, graph.stride):
        budget.check_clock()
        tables[first : first + graph.stride] = _FAR
    tables[goals, np.arange(len(goals))] = 0
    # For each cell, the directions in which it has yet to pass on its distances.
    due = np.zeros(graph.size, dtype=np.uint8)
    due[list(goals)] = graph.entry_flags[list(goals)]
    chunk = 1 + _ENTRIES_IN_CACHE // len(goals)

    def pass_on(sources: _Cells, targets: _Cells) -> bool:
        changed = False
        for first in range(0, len(sources), chunk):
            budget.check_clock()
            cells = targets[first : first + chunk]
            offers, known = tables.take(sources[first : first + chunk], axis=0), tables.take(cells, axis=0)
            offers += 1
            better = np.flatnonzero((offers < known).any(axis=1))
            if better.size:
                np.minimum(offers, known, out=known)
                if better.size < cells.size:
                    cells, known = cells[better], known.take(better, axis=0)
                tables[cells], due[cells], changed = known, graph.entry_flags[cells], True
        return changed

    links = _links_back(graph)
    headings = _DIAGONAL_HEADINGS if graph.diagonal else _HEADINGS
    for sweep in islice(cycle([_moves_by_line(graph, *heading) for heading in headings]), _MOST_SWEEPS):
        for line, offset, flag in sweep:
            sources = line.compress(due.take(line) & flag)
            if sources.size:
                due[sources] ^= flag
                pass_on(sources, sources + offset)
        if not sum(pass_on(*batch) for batch in links) and not due.any():
            return tables.T if _all_fit(graph, goals, tables) else None
    return None


def _links_back(graph: Graph) -> list[tuple[_Cells, _Cells]]:
    """The links, against the way they may be driven, in batches in which no cell is on either side twice."""
    batches: list[dict[int, int]] = []
    sources_in: list[set[int]] = []
    for source, target in graph.links:
        if target in graph.sources(source):
            for batch, sources in zip(batches, sources_in):
                if target not in batch and source not in sources:
                    break
            else:
                batches.append(batch := {})
                sources_in.append(sources := set())
            batch[target] = source
            sources.add(source)
    return [(np.array(list(batch.values())), np.array(list(batch))) for batch in batches]


def _moves_by_line(graph: Graph, right: int, down: int) -> list[tuple[_Cells, int, np.uint8]]:
    """The moves back from the goal that advance in a heading, one line across it after another: the cells
    that they leave, and their direction's offset and flag.
    """
    moves = []
    for flag, (offset, axis, _) in graph.directions:
        dx, dy = AXES[axis]
        if (dx * right + dy * down) * offset > 0:
            cells = np.flatnonzero(graph.entry_flags & flag)
            line = cells % graph.stride * right + cells // graph.stride * down
            order = np.argsort(line, kind="stable")
            numbers, firsts = np.unique(line[order], return_index=True)
            parts = np.split(cells[order], firsts[1:])
            moves += [
                (number, (part, offset, np.uint8(flag))) for number, part in zip(numbers.tolist(), parts)
            ]
    return [move for _, move in sorted(moves, key=itemgetter(0))]


def _all_fit(graph: Graph, goals: Sequence[int], tables: NDArray[Any]) -> bool:
    """No distance is more than twice the farthest from any one goal in the same component."""
    if graph.is_directed:  # there it may be, but a route that was cut short has a step just short of far
        return graph.size < _FAR or not any(
            (row == _FAR - 1).any() for row in np.array_split(tables, graph.height)
        )
    labels, probes = np.unique(graph.component[list(goals)], return_index=True)
    return all(
        tables[graph.component == label, probe].max() < _FAR // 2
        for label, probe in zip(labels, probes)
        if graph.component_sizes[label] >= _FAR
    )


def _by_breadth_first_search(graph: Graph, goals: Sequence[int], budget: Budget) -> NDArray[Any]:
    """Advance the frontiers of all goals together. Its cost does not depend on the map's shape."""
    kind = np.uint16 if graph.size < 0xFFFF else np.uint32
    unseen = np.iinfo(kind).max
    steps = np.empty((len(goals), graph.size), dtype=kind)
    for table in steps:
        budget.check_clock()
        table.fill(unseen)
    flat = steps.ravel()
    # A closed direction leads back to the cell itself, which has been seen.
    jumps = [np.where(np.arange(256) & flag, move[0], 0) for flag, move in graph.directions]
    link_jumps, has_link = [], np.zeros(graph.size, dtype=bool)
    for sources, targets in _links_back(graph):
        link_jumps.append(np.zeros(graph.size, dtype=np.intp))
        link_jumps[-1][sources], has_link[sources] = targets - sources, True
    frontier = np.arange(len(goals)) * graph.size + np.array(goals, dtype=np.intp)
    flat[frontier] = distance = 0
    while frontier.size:
        distance += 1
        budget.check_clock()
        cells = frontier % graph.size
        flags = graph.entry_flags[cells].astype(np.intp)
        onward = [frontier + jump[flags] for jump in jumps]
        if link_jumps and (linked := np.flatnonzero(has_link[cells])).size:
            onward += [frontier[linked] + jump[cells[linked]] for jump in link_jumps]
        found = []
        for reached in onward:
            reached = reached[flat[reached] == unseen]
            flat[reached] = distance
            found.append(reached)
        frontier = np.concatenate(found)
    return steps
