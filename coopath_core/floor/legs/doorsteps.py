"""A pose's doorstep: the nearest place from which the roadmap leads on. For most poses, the pose itself."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coopath_core.floor.prepared import Floor
from coopath_core.floor.roadmap.graph import NO_NODE
from coopath_core.geometry.points import Point, Points

# For each component of the roadmap that a pose can get to, its doorstep there.
Doorsteps = dict[int, Point]

_LIKELY_SAMPLES = 24
_MOST_SAMPLES = 1500


def doorsteps(floor: Floor, points: Points, *, arriving: bool = False) -> list[Doorsteps]:
    """A disc that overlaps something gets to its doorstep without overlapping more."""
    found = []
    for point, component in zip(points.tolist(), floor.roadmap.components_at(points).tolist()):
        found.append({component: point} if component != NO_NODE else _nearest(floor, point, arriving))
    return found


def likely_first(samples: Points) -> Iterator[Points]:
    """The nearest few, which nearly always do, and then a bounded choice of the rest."""
    yield samples[:_LIKELY_SAMPLES]
    yield samples[_LIKELY_SAMPLES :: len(samples) // _MOST_SAMPLES + 1]


def _nearest(floor: Floor, point: Point, arriving: bool) -> Doorsteps:
    space = floor.space
    for places in likely_first(space.fitting_near(point, 2 * floor.gap + 2 * space.image.pitch)):
        places = places[space.can_leave(point, places)].round(9)
        places = places[~floor.traffic.against_lanes(*((places, point) if arriving else (point, places)))]
        components = floor.roadmap.components_at(places)
        _, first = np.unique(components, return_index=True)
        if found := {
            int(components[index]): complex(places[index])
            for index in np.sort(first)
            if components[index] != NO_NODE
        }:
            return found
    return {}
