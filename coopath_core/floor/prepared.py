"""A map made ready for robots of one size, and kept ready as it changes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopath_core.floor.lattice.fitting import fit_lattice
from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.limits import MAX_GAP_PIXELS
from coopath_core.floor.map.obstacles import Discs
from coopath_core.floor.map.room import Window
from coopath_core.floor.map.site import NO_RULES
from coopath_core.floor.map.space import Space
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.floor.roadmap.costs import Style
from coopath_core.floor.roadmap.graph import Roadmap
from coopath_core.floor.roadmap.routes import Router
from coopath_core.geometry.arrays import Floats, Ints, Mask
from coopath_core.geometry.points import PixelFrame, Point, Points, as_xy
from coopath_core.problem.errors import ErrorCode, InvalidInput
from coopath_core.problem.rules import Rules

_MOST_ROUTERS = 8


class Footprint(NamedTuple):
    """What shapes a floor, beside the map: lengths in metres, and the rules of movement."""

    radius: float
    margin: float
    wall_clearance: float
    rules: Rules


class Floor:
    """The space, roadmap and lattice for one footprint. Only `drivable_nodes` is public."""

    def __init__(
        self, roadmap: Roadmap, traffic: TrafficRules, footprint: Footprint, before: Floor | None = None
    ) -> None:
        self.roadmap, self.space, self.traffic, self.footprint = roadmap, roadmap.space, traffic, footprint
        self.gap = 2 * footprint.radius + footprint.margin
        self._before, self.is_updated = before, before is not None
        self._routers: dict[Style, Router] = {}
        self._narrowed: tuple[Points, Floats, Floor] | None = None

    @classmethod
    def build(
        cls,
        frame: PixelFrame,
        blocked: Mask,
        keepout: Mask | None,
        traffic: TrafficRules,
        footprint: Footprint,
    ) -> Floor:
        """Raises InvalidInput if the robots are out of all proportion to the map."""
        gap = 2 * footprint.radius + footprint.margin
        if gap > MAX_GAP_PIXELS * frame.resolution:
            raise InvalidInput(
                f"2 x robot_radius + margin is {gap:g} m, or {gap / frame.resolution:.0f} cells of the map; "
                f"the limit is {MAX_GAP_PIXELS}: check the units, or use a coarser map",
                ErrorCode.TOO_LARGE,
            )
        space = Space(frame, blocked, keepout, footprint.radius, footprint.wall_clearance)
        return cls(Roadmap(space), traffic, footprint)

    def with_cells(self, blocked: Mask, keepout: Mask | None) -> Floor:
        """The floor once some cells have changed. Nothing far from them is worked out again, or moves."""
        space, windows = self.space.with_cells(blocked, keepout)
        if not windows:
            return self
        floor = self._updated(space, windows)
        if "lattice" in vars(self):
            _ = floor.lattice
        floor._before = None  # or every map that there ever was would stay in memory
        return floor

    def with_standing(self, places: Points, radii: Floats) -> Floor:
        """The floor that is left round robots that stand still."""
        return (
            self._updated(*self.space.with_standing(places, radii + self.footprint.margin))
            if len(places)
            else self
        )

    def near(self, centre: Point, reach: float, places: Points, radii: Floats) -> Floor:
        """The same, but walled in at about `reach` from a point, which makes it quick on any map."""
        if reach == math.inf:
            return self.with_standing(places, radii)
        space = self.space.cropped(centre, reach).with_standing(places, radii + self.footprint.margin)[0]
        return Floor(Roadmap(space), self.traffic, self.footprint)

    def around(self, places: Points, radii: Floats) -> Floor:
        """`with_standing`, kept for the next request: its grid stays, and so the solver's distance tables."""
        if not len(places):
            return self
        last = self._narrowed
        if last is None or not (np.array_equal(last[0], places) and np.array_equal(last[1], radii)):
            last = self._narrowed = places, radii, self.with_standing(places, radii)
        return last[2]

    @cached_property
    def lattice(self) -> Lattice:
        before, self._before = self._before, None
        if before is not None:
            return before.lattice.updated(self.roadmap)
        return Lattice(fit_lattice(self.space, self.gap, self.footprint.rules), self.roadmap, self.traffic)

    def router(self, style: Style) -> Router:
        if not self.traffic.has_speed_limits:
            style = style._replace(top_speed=1.0)
        if style not in self._routers:
            if len(self._routers) == _MOST_ROUTERS:
                del self._routers[next(iter(self._routers))]
            self._routers[style] = Router(self.roadmap, self.traffic, style)
        return self._routers[style]

    @cached_property
    def shortest_router(self) -> Router:
        """One that minds distance alone, and no lane."""
        return Router(self.roadmap, TrafficRules(NO_RULES, 1.0), Style())

    def drivable_nodes(self) -> Floats:
        """The x and y, in metres, of each node of the lattice's largest connected part."""
        return as_xy(self.lattice.points[self.lattice.components == 0])

    def _updated(self, space: Space, windows: list[Window]) -> Floor:
        return Floor(self.roadmap.updated(space, windows), self.traffic, self.footprint, self)


class FleetFloors:
    """Each robot's floor. Robots of one size class share one; the largest class's lattice suits them all."""

    def __init__(self, floors: Sequence[Floor], class_of: Ints) -> None:
        """`floors` come smallest first."""
        self._floors, self._class_of = floors, class_of
        self.largest = floors[int(class_of.max())] if len(class_of) else floors[-1]
        self.margin = self.largest.footprint.margin

    def __getitem__(self, robot: int) -> Floor:
        return self._floors[self._class_of.item(robot)]

    def classes(self, among: Mask | bool = True) -> Iterator[tuple[Floor, Ints]]:
        """Each floor, with the robots among these that use it."""
        for index, floor in enumerate(self._floors):
            if len(robots := np.flatnonzero((self._class_of == index) & among)):
                yield floor, robots

    def around(self, standing: Discs, robots: Ints) -> FleetFloors:
        """For these robots, numbered anew, the floors that are left round those that stand still."""
        used = set(self._class_of[robots].tolist())
        floors = [
            floor.around(*standing) if index in used else floor for index, floor in enumerate(self._floors)
        ]
        return FleetFloors(floors, self._class_of[robots])
