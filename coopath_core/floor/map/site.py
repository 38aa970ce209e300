"""A site's rules as its staff draw them for Nav2: a keepout mask, a speed mask and a route graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopath_core.floor.limits import MAX_COORDINATE, MAX_LANE_PIECES
from coopath_core.floor.map.occupancy import OCCUPIED, OccupancyMap
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Pixels, Points
from coopath_core.problem.errors import ErrorCode, InvalidInput


class RouteGraph:
    """Immutable directed edges, each straight from `starts[i]` to `ends[i]`: complex x + iy in metres.

    An edge is `one_way` if the graph has no reverse of it, unless that is given. `speed_limit` is in percent
    of a robot's top speed and `abs_speed_limit` in m/s; 0 is no limit. `ids` name the edges in messages, and
    the pieces of a bent edge share one. Graphs with the same content compare equal.
    """

    def __init__(
        self,
        starts: ArrayLike,
        ends: ArrayLike,
        *,
        one_way: ArrayLike | None = None,
        ids: ArrayLike | None = None,
        speed_limit: ArrayLike = 0.0,
        abs_speed_limit: ArrayLike = 0.0,
    ) -> None:
        self.starts: Points = _column("starts", starts, complex)
        count = len(self.starts)
        if count > MAX_LANE_PIECES:
            problem = f"the route graph has {count:,} straight pieces; the limit is {MAX_LANE_PIECES:,}"
            raise InvalidInput(problem, ErrorCode.TOO_LARGE)
        self.ends: Points = _column("ends", ends, complex, count)
        if one_way is None:
            edges = list(zip(self.starts.tolist(), self.ends.tolist()))
            reverses = {(end, start) for start, end in edges}
            one_way = [edge not in reverses for edge in edges]
        self.one_way: Mask = _column("one_way", one_way, bool, count)
        self.ids: NDArray[np.str_] = _column("ids", np.arange(count) if ids is None else ids, str, count)
        self.speed_limit: Floats = _column("speed_limit", speed_limit, float, count)
        self.abs_speed_limit: Floats = _column("abs_speed_limit", abs_speed_limit, float, count)

        near = np.maximum(np.abs(self.starts), np.abs(self.ends)) <= MAX_COORDINATE
        for sound, problem in (
            (near, f"must lie within {MAX_COORDINATE:g} m of the frame's origin"),
            (self.starts != self.ends, "has no length"),
            ((self.speed_limit >= 0) & (self.speed_limit <= 100), "needs a speed_limit of 0 to 100 percent"),
            (self.abs_speed_limit >= 0, "needs an abs_speed_limit of 0 m/s or more"),
        ):
            if not sound.all():
                raise InvalidInput(f"edge {self.ids[sound.argmin()]} of the route graph {problem}")

    @property
    def limited(self) -> Mask:
        """The edges that have a speed limit."""
        return np.asarray(((self.speed_limit > 0) & (self.speed_limit < 100)) | (self.abs_speed_limit > 0))

    def __len__(self) -> int:
        return len(self.starts)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, RouteGraph)
            and all(np.array_equal(column, vars(other)[name]) for name, column in vars(self).items())
        )

    def __hash__(self) -> int:
        return hash((len(self), self.one_way.tobytes()))

    def __repr__(self) -> str:
        return f"RouteGraph({len(self)} edges, {np.count_nonzero(self.one_way)} of them one-way)"


@dataclass(frozen=True)
class SiteRules:
    """Each mask has its own size, resolution and origin, and says nothing of the floor beyond it.

    No robot's centre enters a `keepout` cell of 100. A `speed_mask` cell of 1 to 99 takes that many percent
    off a robot's top speed. `lanes` gives one-way lanes and their speed limits.
    """

    keepout: OccupancyMap | None = None
    speed_mask: OccupancyMap | None = None
    lanes: RouteGraph | None = None

    def __post_init__(self) -> None:
        for name, kind in (("keepout", OccupancyMap), ("speed_mask", OccupancyMap), ("lanes", RouteGraph)):
            value = getattr(self, name)
            if not (value is None or isinstance(value, kind)):
                raise InvalidInput(f"{name} must be of type {kind.__name__}, or None, not {value!r:.60}")


NO_RULES = SiteRules()


def site_notes(site: SiteRules, occupancy_map: OccupancyMap) -> tuple[str, ...]:
    """A sentence for each rule that was given but binds nobody on this map, which is rarely meant."""
    return tuple(_idle_rules(site, occupancy_map))


def _idle_rules(site: SiteRules, occupancy_map: OccupancyMap) -> Iterator[str]:
    for name, mask, lowest, highest, advice in (
        ("keepout", site.keepout, OCCUPIED, OCCUPIED, "draw the zones in black"),
        (
            "speed",
            site.speed_mask,
            1,
            OCCUPIED - 1,
            "greys need mode: scale in its file, and black is no limit",
        ),
    ):
        if mask is None or not mask.values.any():
            continue
        if not ((mask.values >= lowest) & (mask.values <= highest)).any():
            cells = lowest if lowest == highest else f"{lowest} to {highest}"
            yield f"the {name} mask has no cell of {cells}, so it restricts nothing; {advice}"
        elif _lies_off(_corners(mask), occupancy_map):
            yield f"the {name} mask lies wholly off the map; check its origin and resolution"
    if site.lanes is not None and _lies_off(np.append(site.lanes.starts, site.lanes.ends), occupancy_map):
        yield "the route graph has no edge on the map; its coordinates must be metres in the map's frame"


def _corners(mask: OccupancyMap) -> Points:
    return mask.frame.to_points(
        Pixels(np.array([0.0, 1, 0, 1]) * mask.width, np.array([0.0, 0, 1, 1]) * mask.height)
    )


def _lies_off(points: Points, occupancy_map: OccupancyMap) -> bool:
    """Whether all the points lie beyond one and the same side of the map."""
    x, y = occupancy_map.frame.to_pixels(points)
    return any(side.all() for side in (x < 0, y < 0, x > occupancy_map.width, y > occupancy_map.height))


def _column(name: str, values: ArrayLike, kind: type, count: int | None = None) -> NDArray[Any]:
    """A read-only copy with one value for each edge."""
    try:
        array: NDArray[Any] = np.asarray(values, kind)
        column = np.broadcast_to(array, (len(array) if count is None else count,)).copy()
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidInput(f"{name} must hold one {kind.__name__} for each edge of the graph") from error
    column.flags.writeable = False
    return column
