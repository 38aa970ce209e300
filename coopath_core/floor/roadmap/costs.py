"""What a straight move costs, in metres: its length, and more where it is slow or near something."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coopath_core.floor.map.obstacles import NO_DISCS, Discs
from coopath_core.floor.map.space import Space, cut
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points

# For each metre on which the disc touches a wall, and on which it only just lacks the room that it likes.
_GRAZING = 6.0
_TIGHT = 1.0
_INSIDE_A_DISC = 30.0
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
        self._spacing = max(min(space.radius / 2, 0.15), image.pitch)
        # Indexed by level; negative ones count from the end.
        room = np.arange(256).astype(np.int8) * image.unit
        liked = image.comfort + image.error if style.comfortable else 0.0
        self._lack = np.clip(1 - room / liked, 0, 1.5) if liked else (room < 0) * 0.1
        self._density = 1 + _TIGHT * (room < liked) * style.comfortable + _GRAZING * self._lack**2
        self._density[room < -image.error - image.unit] = np.inf

    def __call__(self, starts: Points, ends: Points, avoid: Discs = NO_DISCS) -> Floats:
        segment, middles, pieces = cut(starts, ends - starts, self._spacing)
        density = self._density[self.space.levels_at(middles)]
        if self.traffic.has_speed_limits:
            density *= self.style.top_speed / self.traffic.speed_at(middles, pieces, self.style.top_speed)
        if len(avoid.centres):
            depth = 1 - (np.abs(middles - avoid.centres[:, None]) / avoid.distances[:, None]).min(axis=0)
            density += _INSIDE_A_DISC * np.maximum(depth, 0)
        mean = np.bincount(segment, density, len(starts)) / np.bincount(segment, minlength=len(starts))
        return self._lawful(starts, ends, mean * np.maximum(np.abs(ends - starts), 1e-9))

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
