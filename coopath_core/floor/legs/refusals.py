"""Why a robot cannot get to its goal. "No way" and "too narrow" are said only where they are proven."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from coopath_core.floor.map.barriers import Barriers
from coopath_core.floor.map.occupancy import OCCUPIED
from coopath_core.floor.map.reading import Reading, Remedy
from coopath_core.floor.map.site import SiteRules
from coopath_core.floor.map.space import Space
from coopath_core.floor.prepared import Floor
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.points import Point, Points
from coopath_core.problem.errors import ErrorCode

Refusal = tuple[ErrorCode, str]


class Diagnosis:
    """For one reading of a map under one site's rules. Problems are worded for `Trips.fault`."""

    def __init__(self, reading: Reading, site: SiteRules) -> None:
        self._reading, self._site = reading, site
        self._spaces: dict[tuple[float, int], Space] = {}
        self._barriers: dict[float, Barriers] = {}

    def covering(self, point: Point) -> str:
        """What a point is in, that is on a blocked cell."""
        pixel = self._reading.map.frame.to_pixels(point)
        if pixel.read(self._reading.map.values) < 0:
            return "on an unknown cell (see unknown_is_free)"
        causes = (f"in an obstacle: {cause}" for blocked, cause in self._remedies if not pixel.read(blocked))
        return next(causes, "in an obstacle")

    def crowding(self, floor: Floor, point: Point) -> str:
        """A clause for the cells without which the disc would fit here, if the map's reading made them."""
        for index, remedy in enumerate(self._remedies):
            if self._space(floor, index, remedy.blocked).is_clear(point, point)[0]:
                return f": {remedy.cause}"
        return ""

    def is_kept_out(self, point: Point) -> bool:
        if (mask := self._site.keepout) is None:
            return False
        x, y = pixel = mask.frame.to_pixels(point)
        return bool(0 <= x < mask.width and 0 <= y < mask.height and pixel.read(mask.values) == OCCUPIED)

    def no_way(self, floor: Floor, start: Point, goal: Point, near_goal: Points) -> Refusal:
        """The disc fits on `start` and on the places `near_goal`, but none of them would do as a goal."""
        barriers = self._barriers.setdefault(floor.space.radius, Barriers(floor.space))
        if barriers.walls_off(start, goal):
            code, problem = ErrorCode.GOAL_UNREACHABLE, "the {goal} is walled off from the {start}"
        elif floor.space.keepout is not None and _joins(
            self._space(floor, -1, self._reading.blocked), start, goal
        ):
            problem = "keepout zones close every way from the {start} to the {goal}; change the keepout mask"
            return ErrorCode.BLOCKED_BY_SITE_RULE, problem
        elif (
            not len(near_goal)
            or np.isin(
                floor.roadmap.components_at(near_goal), floor.roadmap.components_at(np.array([start]))
            ).any()
        ):
            problem = (
                "the {goal} is too near an obstacle for {disc}, and there is no vacant place within "
                "snap_distance ({snap} m)"
            )
            return ErrorCode.GOAL_IN_OBSTACLE, problem + self.crowding(floor, goal)
        elif barriers.clearly_cut_off(start, near_goal) or barriers.too_narrow(start, near_goal):
            code, problem = (
                ErrorCode.PASSAGE_TOO_NARROW,
                "every way from the {start} to the {goal} is too narrow for {disc}",
            )
        else:
            code = ErrorCode.NO_WAY_ONTO_LATTICE
            problem = (
                "no way was found from the {start} to the {goal} for {disc}: any that there is has less than "
                "a cell to spare; lower the radius a little, or use a finer map"
            )
        for index, remedy in enumerate(self._remedies):
            if _joins(self._space(floor, index, remedy.blocked), start, goal):
                return code, f"no way leads from the {{start}} to the {{goal}}: {remedy.cause}"
        return code, problem

    @cached_property
    def _remedies(self) -> list[Remedy]:
        return list(self._reading.remedies())

    def _space(self, floor: Floor, index: int, blocked: Mask) -> Space:
        """The floor's space with other obstacles, and no keepouts."""
        key = floor.space.radius, index
        if key not in self._spaces:
            self._spaces[key] = Space(floor.space.frame, blocked, None, floor.space.radius, 0.0)
        return self._spaces[key]


def _joins(space: Space, start: Point, goal: Point) -> bool:
    """Whether the disc gets from about the one place to about the other."""
    reach = space.radius + 2 * space.frame.resolution
    one, other = (
        space.frame.to_pixels(space.fitting_near(end, reach)[:8]).read(space.regions) for end in (start, goal)
    )
    return bool(np.isin(one[one > 0], other).any())
