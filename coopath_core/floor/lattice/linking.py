"""The extra nodes and links of a lattice, made for a whole floor or made again where it has changed."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coopath_core.floor.lattice.links import Link, Linker
from coopath_core.floor.lattice.passages import places_for_nodes, ways_between
from coopath_core.floor.lattice.regular import RegularLattice
from coopath_core.floor.map.space import cut
from coopath_core.floor.roadmap.graph import Roadmap
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.geometry.points import Points


class Linked(NamedTuple):
    """The regular lattice's nodes and then the extra ones, which of them are open, and the links."""

    points: Points
    free: Mask
    links: list[Link]


def link_lattice(regular: RegularLattice, roadmap: Roadmap, before: Linked | None = None) -> Linked:
    """With `before`, only the floor round the roadmap's last change is looked at."""
    # A change opens and closes edges this far away. The ways round it lie further out.
    touched = 3 * regular.spacing
    searched = touched + 1.25 * roadmap.longest_edge
    if before is None:
        before, touched, searched = Linked(regular.points, regular.free, []), math.inf, math.inf
    points, free, links = before
    reset, count = roadmap.near_change(points, touched), len(regular.points)
    free = free & ~reset
    free[:count] |= regular.free & reset[:count]
    links = [link for link in links if free[link.one] and free[link.other]]

    owner, starts, ends = link_moves(links)
    move, middles, _ = cut(starts, ends - starts, roadmap.block)
    doubted = np.unique(move[roadmap.near_change(middles, touched + regular.gap + roadmap.block)])
    stale = set(owner[doubted].tolist())
    blocked = set(owner[doubted[~roadmap.space.is_clear(starts[doubted], ends[doubted])]].tolist())

    near = roadmap.near_change(points, searched)
    edges = near[regular.one] | near[regular.other]
    lone = points[near & np.append(regular.free, free[count:])]
    extra = places_for_nodes(
        roadmap,
        roadmap.near_change(roadmap.points, touched),
        np.concatenate([points[regular.one[edges]], starts, lone]),
        np.concatenate([points[regular.other[edges]], ends, lone]),
        regular.gap,
    )
    points, free = np.append(points, extra), np.append(free, np.ones(len(extra), bool))

    # Diagonals come and go with the nodes beside them, so links do not rely on them.
    upright = regular.along_rows | regular.along_columns
    linker = Linker(roadmap.space, regular.gap, points, free, (regular.one[upright], regular.other[upright]))
    for index, link in enumerate(links):
        if index not in stale:
            linker.keep(link)
    nodes = np.flatnonzero(free & roadmap.near_change(points, searched))
    ways = ways_between(roadmap, roadmap.near_change(roadmap.points, searched), regular, points, nodes)
    linker.link_where_needed([links[index] for index in sorted(stale - blocked)] + ways)
    return _without_closed_extras(Linked(points, linker.free, linker.links), count)


def link_moves(links: list[Link]) -> tuple[Ints, Points, Points]:
    """Each straight move of each link: the link's index, and the move's start and end."""
    owner = np.repeat(np.arange(len(links)), np.array([len(link.corners) - 1 for link in links], np.intp))
    moves = np.array([move for link in links for move in pairwise(link.corners)], complex).reshape(-1, 2)
    return owner, moves[:, 0], moves[:, 1]


def _without_closed_extras(linked: Linked, regular_nodes: int) -> Linked:
    kept = linked.free.copy()
    kept[:regular_nodes] = True
    numbers = np.cumsum(kept) - 1
    links = [Link(numbers.item(one), numbers.item(other), corners) for one, other, corners in linked.links]
    return Linked(linked.points[kept], linked.free[kept], links)
