"""Rounding a route's corners into arcs, so that a robot need not stop to turn."""

from __future__ import annotations

import cmath
import math
from itertools import pairwise

import numpy as np

from coopath_core.floor.map.obstacles import Discs
from coopath_core.floor.roadmap.costs import GENTLE_BEND
from coopath_core.floor.roadmap.routes import Router
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points

# Radians a step. A robot slows down on an arc that is too tight for this.
_TURN_A_STEP = 0.98 * GENTLE_BEND
# Each way to round a corner: the share of the full radius, and how far the arc swings out towards the corner.
_RADII, _SWINGS = np.array(
    [(1, 0), (1, 0.5), (1, 1), (0.75, 0), (0.75, 0.5), (0.5, 0), (0.5, 1), (0, 0)], float
).T
_ARC_SAMPLES = np.linspace(0, 1, 5)


def rounded(corners: Points, router: Router, stride: float, avoid: Discs) -> Points:
    """The places of a robot that covers up to `stride` a step. They may touch an obstacle by up to a cell."""
    # [corner, way of rounding it]
    before, corner, after = corners[:-2, None], corners[1:-1, None], corners[2:, None]
    entry, exit_ = (before + corner) / 2, (corner + after) / 2
    entry[0], exit_[-1] = corners[0], corners[-1]
    bends = np.angle((after - corner) * (corner - before).conj())
    radii = _fitted(_RADII * stride / _TURN_A_STEP, bends, entry, corner, exit_)
    outwards = -1j * np.sign(bends) * np.exp(1j * (np.angle(corner - before) + bends / 2))
    tips = corner + outwards * _SWINGS * np.minimum(radii * (1 / np.cos(bends / 2) - 1), 2 * stride)

    entry, exit_ = (before + tips) / 2, (tips + after) / 2
    entry[0], exit_[-1] = corners[0], corners[-1]
    bends, headings = np.angle((after - tips) * (tips - before).conj()), np.exp(1j * np.angle(tips - before))
    radii = _fitted(radii, bends, entry, tips, exit_)
    begins = tips - headings * radii * np.tan(np.abs(bends) / 2)
    turned = np.exp(1j * bends[..., None] * _ARC_SAMPLES)
    arcs = begins[..., None] + (1j * headings * np.sign(bends) * radii)[..., None] * (1 - turned)
    ways = np.concatenate(
        [np.broadcast_to(before, tips.shape)[..., None], arcs, np.broadcast_to(after, tips.shape)[..., None]],
        axis=2,
    )
    starts, ends = ways[..., :-1].ravel(), ways[..., 1:].ravel()
    losses = (router.costs(starts, ends, avoid) + np.abs(ends - starts)).reshape(*tips.shape, -1).sum(axis=2)
    losses += np.where(
        radii > 0, np.abs(bends) * (stride / _TURN_A_STEP - radii), router.costs.of_bends(bends)
    )
    chosen = np.arange(len(tips)), losses.argmin(axis=1)
    return _in_steps(
        [corners.item(0), *tips[chosen].tolist(), corners.item(-1)], radii[chosen].tolist(), stride
    )


def _fitted(radii: Floats, bends: Floats, entry: Points, corner: Points, exit_: Points) -> Floats:
    """No larger than lets the arc lie between the entry and the exit."""
    room = np.minimum(np.abs(corner - entry), np.abs(exit_ - corner))
    return np.asarray(np.minimum(radii, room / (np.tan(np.abs(bends) / 2) + 1e-9)))


def _in_steps(corners: list[complex], radii: list[float], stride: float) -> Points:
    """Equal steps of time between each two corners that stay sharp."""
    places, curve, steps = [np.array(corners[:1])], corners[:1], [0.0]

    def reach(place: complex, turn: float = 0.0) -> None:
        steps.append(steps[-1] + max(abs(place - curve[-1]) / stride, turn / _TURN_A_STEP))
        curve.append(place)

    def end_stretch() -> None:
        count = max(math.ceil(steps[-1] - 1e-9), 1)
        places.append(np.interp(np.arange(1, count + 1) * (steps[-1] / count), steps, curve))
        places[-1][-1] = curve[-1]
        curve[:], steps[:] = curve[-1:], [0.0]

    for (before, corner), after, radius in zip(pairwise(corners), corners[2:], radii):
        bend = cmath.phase((after - corner) * (corner - before).conjugate())
        if not radius or not bend:
            reach(corner)
            if abs(bend) > _TURN_A_STEP:
                end_stretch()
            continue
        tangent = math.tan(abs(bend) / 2)
        radius = min(radius, min(abs(corner - curve[-1]), abs(after - corner)) / tangent)
        heading = (corner - before) / abs(corner - before)
        begin, pieces = corner - heading * radius * tangent, math.ceil(4 * abs(bend) / _TURN_A_STEP)
        reach(begin)
        to_centre = 1j * heading * math.copysign(radius, bend)
        for piece in range(1, pieces + 1):
            reach(begin + to_centre * (1 - cmath.exp(1j * bend * piece / pieces)), abs(bend) / pieces)
    reach(corners[-1])
    end_stretch()
    return np.concatenate(places)
