"""Comparing the lattice with the roadmap, which reaches everywhere, to find what the lattice misses."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from coopath_core.floor.lattice.links import Link
from coopath_core.floor.lattice.regular import RegularLattice
from coopath_core.floor.roadmap.graph import Roadmap
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.geometry.graphs import adjacency
from coopath_core.geometry.neighbours import Buckets, pairs_within
from coopath_core.geometry.points import Point, Points
from coopath_core.geometry.segments import point_gaps

# In gaps. Extra nodes that lie just a gap apart would close each other at every bend.
_EXTRA_NODES_APART = 1.1
_ENTRIES = 4


def places_for_nodes(roadmap: Roadmap, wanted: Mask, starts: Points, ends: Points, gap: float) -> Points:
    """Among the wanted nodes of the roadmap, places a gap from each other and from all these segments.

    They give passages without nodes their chains, and bays and small rooms a place to stand.
    """
    places = roadmap.points[wanted]
    if len(starts):
        reach = gap + float(np.abs(ends - starts).max()) / 2
        place, segment = pairs_within(places, (starts + ends) / 2, reach)
        places = np.delete(places, place[point_gaps(places[place], starts[segment], ends[segment]) < gap])
    taken, chosen = Buckets[Point](2 * gap), []
    apart = _EXTRA_NODES_APART * gap
    for each in places[np.argsort(-roadmap.space.levels_at(places), kind="stable")].tolist():
        if all(abs(other - each) >= apart for other in taken.around(each, each, apart)):
            taken.add(each, each)
            chosen.append(each)
    return np.array(chosen, complex)


def ways_between(
    roadmap: Roadmap, within: Mask, regular: RegularLattice, points: Points, nodes: Ints
) -> list[Link]:
    """The shortest way between each two of these nodes that are neighbours on the floor.

    Each of the roadmap's nodes `within` goes to the nearest of them, and a way crosses where two such
    territories meet. Neighbours that two sides of a rectangle join on the regular lattice need none.
    """
    if not len(nodes):
        return []
    first = len(roadmap.points)
    places = np.append(roadmap.points, points[nodes])
    node, entry = roadmap.nodes_in_sight(points[nodes], _ENTRIES)
    edges = np.flatnonzero(within[roadmap.one])
    edges = edges[within[roadmap.other[edges]]]
    one, other = np.append(roadmap.one[edges], first + node), np.append(roadmap.other[edges], entry)
    lengths = np.abs(places[one] - places[other]) + 1e-9
    distances, before, owners = dijkstra(
        adjacency(len(places), one, other, lengths),
        directed=False,
        indices=np.arange(first, len(places)),
        return_predecessors=True,
        min_only=True,
    )
    border = np.flatnonzero((owners[one] != owners[other]) & (owners[one] >= first))
    border = border[
        ~_plainly_joined(regular, nodes[owners[one[border]] - first], nodes[owners[other[border]] - first])
    ]
    border = border[np.argsort((distances[one] + lengths + distances[other])[border], kind="stable")]
    low, high = np.sort([owners[one[border]], owners[other[border]]], axis=0).astype(np.intp)
    shortest = border[np.unique(low * len(places) + high, return_index=True)[1]]

    def back_to_owner(place: int) -> Link:
        corners = [places.item(place)]
        while place < first:
            place = before.item(place)
            corners.append(places.item(place))
        return Link(-1, nodes.item(place - first), tuple(corners))

    ways = []
    for start, end in zip(one[shortest].tolist(), other[shortest].tolist()):
        back, onward = back_to_owner(start), back_to_owner(end)
        ways.append(Link(back.other, onward.other, tuple(dict.fromkeys(back.corners[::-1] + onward.corners))))
    return ways


def _plainly_joined(regular: RegularLattice, one: Ints, other: Ints) -> Mask:
    """Whether a straight run along a row and one along a column lead from the one node to the other."""
    (height, width), count = regular.shape, len(regular.points)
    begins = np.ones((2, count), bool)
    begins[0, regular.other[regular.along_rows]] = begins[1, regular.other[regular.along_columns]] = False
    row_run, column_run = begins[0].cumsum(), begins[1].reshape(height, width).cumsum(axis=0).ravel()

    joined = np.zeros(len(one), bool)
    pairs = np.flatnonzero((one < count) & (other < count))
    for start, end in ((one[pairs], other[pairs]), (other[pairs], one[pairs])):
        corner = start - start % width + end % width
        joined[pairs] |= (row_run[start] == row_run[corner]) & (column_run[corner] == column_run[end])
    return joined
