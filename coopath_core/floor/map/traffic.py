"""Which moves a site's lanes forbid, and how fast its lanes and slow zones let a robot drive."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.floor.map.masks import SlowZones, shares_within
from coopath_core.floor.map.site import RouteGraph, SiteRules
from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import point_gaps

# A move crosses a lane while its cosine to it is within 0.1. The planner keeps a little inside that rule, and
# outside the band, so that rounding cannot turn a part of an allowed move into a forbidden one.
_CROSSING_COSINE = 0.09
_BAND_MARGIN = 1e-3
_LEAST_BUCKET_METRES = 2.0
_MOST_BUCKETS_ALONG_LANES = 100_000
_SEGMENTS_AT_ONCE = 16_384


class TrafficRules:
    """Queries on arrays of straight moves, whose ends are complex numbers in metres. Arguments broadcast."""

    def __init__(self, site: SiteRules, lane_width: float) -> None:
        lanes = RouteGraph([], []) if site.lanes is None else site.lanes
        self._one_way = _Bands(lanes, lanes.one_way, lane_width)
        self._limited = _Bands(lanes, lanes.limited, lane_width)
        self._shares = np.where(lanes.speed_limit > 0, lanes.speed_limit / 100, 1.0)
        self._caps = np.where(lanes.abs_speed_limit > 0, lanes.abs_speed_limit, np.inf)
        zones = None if site.speed_mask is None else SlowZones(site.speed_mask)
        self._zones = zones if zones is not None and zones.any else None
        self.lane_ids = lanes.ids
        self.has_one_way_lanes = bool(lanes.one_way.any())
        self.has_speed_limits = self._zones is not None or bool(lanes.limited.any())

    def against_lanes(self, starts: ArrayLike, ends: ArrayLike) -> Mask:
        """Whether any part of each move travels against a one-way lane."""
        return np.asarray(self.opposed_lanes(starts, ends) >= 0)

    def opposed_lanes(self, starts: ArrayLike, ends: ArrayLike) -> Ints:
        """For each move, the index in the graph of an edge that it travels against, or -1."""
        shape, first, last = _flat(starts, ends)
        opposed = np.full(len(first), -1, np.intp)
        move, edge = self._one_way.followed(first, last, first - last)
        opposed[move] = edge
        return opposed.reshape(shape)

    def lowest_speed(self, starts: ArrayLike, ends: ArrayLike, top_speed: ArrayLike) -> Floats:
        """The lowest limit that each move meets, in m/s. An edge's limit binds moves in its direction."""
        shape, first, last, top = _flat(starts, ends, np.asarray(top_speed, float))
        cuts = 0 if self._zones is None else self._zones.deepest_cut(first, last)
        return self._speeds(top, cuts, *self._limited.followed(first, last, last - first)).reshape(shape)

    def speed_at(self, points: ArrayLike, directions: ArrayLike, top_speed: ArrayLike) -> Floats:
        """The limit at each point for a robot that heads along `directions`, which may have any length."""
        shape, places, headings, top = _flat(points, directions, np.asarray(top_speed, float))
        cuts = 0 if self._zones is None else self._zones.cut_at(places)
        return self._speeds(top, cuts, *self._limited.followed(places, places, headings)).reshape(shape)

    def _speeds(self, top: Floats, cuts: Any, move: Ints, edge: Ints) -> Floats:
        speeds: Floats = top * (1 - np.asarray(cuts, float) / 100)
        np.minimum.at(speeds, move, np.minimum(top[move] * self._shares[edge], self._caps[edge]))
        return speeds


def _flat(one: ArrayLike, other: ArrayLike, *more: Floats) -> tuple[Any, ...]:
    """The shape that the arguments broadcast to, and each of them in one row."""
    arrays = np.broadcast_arrays(np.asarray(one, complex), np.asarray(other, complex), *more)
    return arrays[0].shape, *(array.ravel() for array in arrays)


class _Bands:
    """The rectangles along some of a graph's edges, filed under the square buckets of floor near them."""

    def __init__(self, lanes: RouteGraph, chosen: Mask, lane_width: float) -> None:
        self._edges = np.flatnonzero(chosen)
        starts, ends = lanes.starts[chosen], lanes.ends[chosen]
        lengths = np.abs(ends - starts)
        directions = (ends - starts) / lengths
        # In a band's own frame it runs from 0 to (length, width).
        self._turns = directions.conj()
        self._lengths, self._width = lengths + 2 * _BAND_MARGIN, lane_width + 2 * _BAND_MARGIN
        self._corners = starts - directions * (_BAND_MARGIN + 0.5j * self._width)

        # A move is looked up at samples that are at most half a bucket from any of its points.
        self._bucket = max(
            _LEAST_BUCKET_METRES, self._width, float(lengths.sum()) / _MOST_BUCKETS_ALONG_LANES
        )
        reach = self._width / 2 + _BAND_MARGIN + self._bucket * (0.5 + math.sqrt(0.5))
        band, samples = self._samples(starts, ends)
        around = np.arange(-2, 3)
        buckets = self._buckets(samples)[:, None] + (around + 1j * around[:, None]).ravel()
        centres = (buckets + 0.5 + 0.5j) * self._bucket
        sample, neighbour = np.nonzero(point_gaps(centres, starts[band, None], ends[band, None]) <= reach)
        keys, band = _keys(buckets[sample, neighbour]), band[sample]
        order = np.lexsort((band, keys))
        keys, band = keys[order], band[order]
        new = np.ones(len(keys), bool)
        new[1:] = (keys[1:] != keys[:-1]) | (band[1:] != band[:-1])
        self._filed = band[new]
        self._keys, self._firsts, self._counts = np.unique(keys[new], return_index=True, return_counts=True)

    def followed(self, starts: Points, ends: Points, headings: Points) -> tuple[Ints, Ints]:
        """Pairs of a move and an edge, some repeated: the move meets its band, heading the edge's way."""
        moves, edges = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
        for first in range(0, len(starts) if len(self._edges) else 0, _SEGMENTS_AT_ONCE):
            part = slice(first, first + _SEGMENTS_AT_ONCE)
            move, band = self._candidates(starts[part], ends[part])
            least = _CROSSING_COSINE * np.abs(headings[part])
            along = np.flatnonzero((headings[part][move] * self._turns[band]).real > least[move])
            move, band = move[along] + first, band[along]
            start, turn = starts[move], self._turns[band]
            enter, leave = shares_within(
                (start - self._corners[band]) * turn,
                (ends[move] - start) * turn,
                self._lengths[band],
                self._width,
            )
            moves.append(move[enter <= leave])
            edges.append(self._edges[band[enter <= leave]])
        return np.concatenate(moves), np.concatenate(edges)

    def _candidates(self, starts: Points, ends: Points) -> tuple[Ints, Ints]:
        move, samples = self._samples(starts, ends)
        keys = _keys(self._buckets(samples))
        slot = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        sample, offset = spread(self._counts[slot] * (self._keys[slot] == keys))
        return move[sample], self._filed[self._firsts[slot[sample]] + offset]

    def _samples(self, starts: Points, ends: Points) -> tuple[Ints, Points]:
        parts = (np.abs(ends - starts) / self._bucket).astype(np.intp) + 1
        owner, number = spread(parts)
        return owner, starts[owner] + (number + 0.5) * ((ends - starts) / parts)[owner]

    def _buckets(self, points: Points) -> Points:
        return np.asarray(np.floor(points.real / self._bucket) + 1j * np.floor(points.imag / self._bucket))


def _keys(buckets: Points) -> Any:
    return (buckets.real.astype(np.int64) << 32) + buckets.imag.astype(np.int64)
