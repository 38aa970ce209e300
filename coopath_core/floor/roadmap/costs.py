"""What a straight move costs, in metres: its length, and more where it is slow or near something."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coopath_core.floor.map.obstacles import NO_DISCS, Discs
from coopath_core.floor.map.space import Space, cut
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import point_gaps

# A robot drives through a bend of up to this many radians; at a sharper one it stops to turn.
GENTLE_BEND = math.radians(15)

# For each metre on which the disc touches a wall, and on which it only just lacks the room that it likes.
_GRAZING = 6.0
_TIGHT = 1.0
# For each metre by which a move cuts into a disc that it should avoid.
_INTO_A_DISC = 20.0
# When choosing between passages a tight one counts little more, or robots would go far round every door.
_TIGHT_PASSAGE = 0.5


class Style(NamedTuple):
    """How a robot likes to drive. A corner costs `corner` metres, and `comfortable` ones keep off walls."""

    top_speed: float = 1.0
    corner: float = 0.0
    comfortable: bool = False


class MoveCosts:
    """Costs are read from the image of room, so a move of finite cost may still just touch an obstacle."""

    def __init__(self, space: Space, traffic: TrafficRules, style: Style) -> None:
        self.space, self.traffic, self.style = space, traffic, style
        image = space.image
        self._spacing = max(min(space.radius, 0.3) * (0.75 if style.comfortable else 0.5), image.pitch)
        # Indexed by level; negative ones count from the end.
        room = np.arange(256).astype(np.int8) * image.unit
        liked = image.comfort + image.error if style.comfortable else 0.0
        self._lack = np.clip(1 - room / liked, 0, 1.5) if liked else (room < 0) * 0.1
        self._density = (
            1
            + _TIGHT * np.clip((liked - room) / image.error, 0, 1) * style.comfortable
            + _GRAZING * self._lack**2
        )
        self._density[room < -image.error - image.unit] = np.inf

    def __call__(self, starts: Points, ends: Points, avoid: Discs = NO_DISCS) -> Floats:
        along = ends - starts
        lengths = np.abs(along)
        counts = (lengths / self._spacing).astype(np.intp) + 1
        firsts = counts.cumsum() - counts
        density = self._density.take(
            self.space.image.levels_along(starts, along / counts, counts, firsts).view(np.uint8)
        )
        if self.traffic.has_speed_limits:
            _, middles, pieces = cut(starts, along, self._spacing)
            density *= self.style.top_speed / self.traffic.speed_at(middles, pieces, self.style.top_speed)
        costs = np.add.reduceat(density, firsts) * ((lengths + 1e-9) / counts)
        if len(avoid.centres):
            depths = avoid.distances[:, None] - point_gaps(avoid.centres[:, None], starts, ends)
            costs += _INTO_A_DISC * np.maximum(depths, 0).sum(axis=0)
        return self._lawful(starts, ends, costs)

    def of_bends(self, angles: Floats) -> Floats:
        """Turning through a radian takes about as long as the stop does."""
        return np.where(np.abs(angles) > GENTLE_BEND, self.style.corner * (1 + np.abs(angles)), 0.0)

    def of_edges(self, starts: Points, ends: Points) -> Floats:
        """A rougher cost, for short moves that are known to be clear."""
        along = ends - starts
        places = [starts + share * along for share in (1 / 6, 1 / 2, 5 / 6)]
        density = np.ones(len(starts))
        if self.style.comfortable:
            density += _TIGHT_PASSAGE * np.mean(
                [self._lack[self.space.levels_at(each)] for each in places], axis=0
            )
        if self.traffic.has_speed_limits:
            top = self.style.top_speed
            density *= np.mean([top / self.traffic.speed_at(each, along, top) for each in places], axis=0)
        return self._lawful(starts, ends, density * np.abs(along) + 1e-9)

    def _lawful(self, starts: Points, ends: Points, costs: Floats) -> Floats:
        if self.traffic.has_one_way_lanes:
            costs[self.traffic.against_lanes(starts, ends)] = np.inf
        return costs
