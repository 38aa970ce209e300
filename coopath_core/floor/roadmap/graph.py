"""A sparse graph of straight moves that is connected wherever the disc can pass with a cell to spare.

Each block of the floor gets a node for each of its patches. Where two patches touch and their nodes are not
joined, both blocks are quartered for more nodes, and so on down to single samples. So ragged and curved
passages get as many nodes as they need, and the open floor few.
"""

from __future__ import annotations

import copy
import math
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from coopath_core.floor.map.room import Window
from coopath_core.floor.map.space import Space
from coopath_core.floor.map.values import grown
from coopath_core.floor.roadmap.nodes import Blocks
from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.geometry.graphs import both_ways, components
from coopath_core.geometry.neighbours import pairs_within, point_tree
from coopath_core.geometry.points import Pixels, Points, as_xy

NO_NODE = -1

_LEAST_BLOCK = 0.45  # metres
# The longest edge, in blocks. It gives headings about 18 degrees apart; on vast maps 27, for half the edges.
_REACH, _REACH_ON_VAST_MAPS, _VAST_BLOCKS = 3.2, 2.3, 60_000
_SMALLEST_QUARTERED = 3


class Roadmap:
    """Edge i joins the nodes `one[i]` and `other[i]`, whose places are `points`."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._side = max(math.ceil(max(2 * space.radius, _LEAST_BLOCK) / space.image.pitch - 1e-9), 2)
        self.block = self._side * space.image.pitch
        vast = space.image.levels.size > _VAST_BLOCKS * self._side**2
        self.longest_edge = (_REACH_ON_VAST_MAPS if vast else _REACH) * self.block
        self.points: Points = np.zeros(0, complex)
        self._samples = self.one = self.other = np.zeros(0, np.intp)
        blocks = Blocks(space.image.levels, self._side)
        self._changed = np.ones(blocks.shape, bool)
        self._zones: dict[int, Mask] = {}
        self._fill(blocks, self._changed)

    def updated(self, space: Space, windows: list[Window]) -> Roadmap:
        """The roadmap of a space that differs from this one's only within these windows of its image."""
        roadmap, blocks = copy.copy(self), Blocks(space.image.levels, self._side)
        for derived in ("components", "_tree"):
            vars(roadmap).pop(derived, None)
        roadmap.space, roadmap._changed = space, np.zeros(blocks.shape, bool)
        for window in windows:
            roadmap._changed[
                tuple(slice(span.start // self._side, span.stop // self._side + 1) for span in window)
            ] = True

        roadmap._zones = {}
        kept = ~roadmap.near_change(self.points, 0)
        suspect = roadmap.near_change(self.points, self.longest_edge / 2)
        doubted = np.flatnonzero(suspect[self.one] | suspect[self.other])
        one, other = self.one[doubted], self.other[doubted]
        sound = kept[one] & kept[other]
        sound[sound] = space.is_clear(self.points[one[sound]], self.points[other[sound]])
        numbers = np.cumsum(kept) - 1
        roadmap.points, roadmap._samples = self.points[kept], self._samples[kept]
        roadmap.one, roadmap.other = (
            numbers[np.delete(ends, doubted[~sound])] for ends in (self.one, self.other)
        )
        roadmap._fill(blocks, roadmap._zone(2))
        return roadmap

    def near_change(self, points: Points, reach: float) -> Mask:
        """The points within about `reach` of where this roadmap was last updated."""
        if reach == math.inf:
            return np.ones(len(points), bool)
        zone = self._zone(math.ceil(reach / self.block))
        x, y = self.space.image.frame.to_pixels(points)
        near: Mask = Pixels(x / self._side, y / self._side).read(zone)
        return near

    @cached_property
    def components(self) -> Ints:
        """For each node, a number that it shares with all that the disc can reach from there."""
        return components(len(self.points), self.one, self.other)

    def nodes_in_sight(self, points: Points, count: int) -> tuple[Ints, Ints]:
        """Pairs of a point and one of its `count` nearest nodes that a straight move joins, nearest first."""
        if not len(self.points) or not len(points):
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
        nearest = self._tree.query(as_xy(points), count, distance_upper_bound=2 * self.longest_edge)[1]
        nearest = nearest.reshape(len(points), count)
        point, rank = np.nonzero(nearest < len(self.points))
        node = nearest[point, rank]
        clear = self.space.is_clear(points[point], self.points[node])
        return point[clear], node[clear]

    def nodes_within(self, points: Points, reach: float) -> tuple[Ints, Ints]:
        """Pairs of a point and a node."""
        pairs = point_tree(points).sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        return pairs["i"], pairs["j"]

    def components_at(self, points: Points) -> Ints:
        """The component of the nearest node that each point sees, or NO_NODE."""
        found = np.full(len(points), NO_NODE)
        for count in (2, 16):
            lost = np.flatnonzero(found == NO_NODE)
            point, node = self.nodes_in_sight(points[lost], count)
            found[lost[point[::-1]]] = self.components[node[::-1]]
        return found

    @cached_property
    def _tree(self) -> cKDTree:
        return point_tree(self.points)

    def _zone(self, blocks: int) -> Mask:
        if blocks not in self._zones:
            self._zones[blocks] = grown(self._changed, blocks) if blocks else self._changed
        return self._zones[blocks]

    def _fill(self, blocks: Blocks, wanted: Mask) -> None:
        firsts, open_floor = blocks.sort(wanted)
        side = self._side
        self._add(blocks, open_floor, side)
        while len(firsts):
            patches = blocks.patches(firsts, side)
            nodes = self._add(blocks, patches.sample, side)
            apart = ~self._within_two_moves(nodes[patches.one], nodes[patches.other])
            firsts = firsts[np.unique(patches.block[np.append(patches.one[apart], patches.other[apart])])]
            if side < _SMALLEST_QUARTERED:
                self._add(blocks, blocks.fitting_samples(firsts, side), 1)
                break
            firsts, side = blocks.quarters(firsts, side)

    def _add(self, blocks: Blocks, samples: Ints, side: int) -> Ints:
        """The nodes on these samples. New ones are joined to all that they see within their reach."""
        known = len(self.points)
        fresh = np.unique(samples)
        fresh = fresh[~np.isin(fresh, self._samples, assume_unique=True)]
        places = self.space.image.frame.centres(*np.divmod(fresh, blocks.width))
        self._samples, self.points = np.append(self._samples, fresh), np.append(self.points, places)
        if len(fresh):
            reach = self.longest_edge if side == self._side else _REACH * side * self.space.image.pitch
            new, old = pairs_within(places, self.points[:known], reach)
            first, second = point_tree(places).query_pairs(reach, output_type="ndarray").T
            one, other = np.append(new, first) + known, np.append(old, second + known)
            clear = self.space.is_clear(self.points[one], self.points[other])
            self.one, self.other = np.append(self.one, one[clear]), np.append(self.other, other[clear])
        order = np.argsort(self._samples, kind="stable")
        return np.asarray(order[np.searchsorted(self._samples, samples, sorter=order)])

    def _within_two_moves(self, one: Ints, other: Ints) -> Mask:
        asked = np.zeros(len(self.points), bool)
        asked[one] = asked[other] = True
        edges, nodes = asked[self.one] | asked[self.other], np.flatnonzero(asked)
        near = both_ways(len(asked), np.append(self.one[edges], nodes), np.append(self.other[edges], nodes))
        return np.asarray(np.diff(near[one].multiply(near[other]).tocsr().indptr) > 0)
