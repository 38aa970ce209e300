"""The map, its updates and the site's rules, heard in the same way by every node."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor import OccupancyMap
from coopath_core.floor.map.site import RouteGraph, SiteRules
from coopath_core.formats import read_route_graph
from coopath_core.problem.settings import check_settings, setting
from coopath_ros.common.conversions import map_frame, map_from_message, nanoseconds, plain_frame
from coopath_ros.common.floor import Floor
from coopath_ros.common.qos import LATCHED, RELIABLE
from coopath_ros.common.subscriptions import Inputs

try:
    from map_msgs.msg import OccupancyGridUpdate
except ImportError:
    HAS_MAP_UPDATES = False
else:
    HAS_MAP_UPDATES = True

_KEEPOUT, _SPEED = "keepout mask", "speed mask"
_MASK_TOPICS = {_KEEPOUT: "keepout_filter_mask", _SPEED: "speed_filter_mask"}
# Each update builds on those before it, so none may be dropped for a newer one.
_EVERY_UPDATE = QoSProfile(depth=100)


@dataclass(frozen=True, eq=False, kw_only=True)
class LaneSettings:
    """Reads the file each time that the parameter is set, and refuses a broken one."""

    lanes: str = setting("", "A Nav2 route graph, for one-way lanes and their speed limits")

    def __post_init__(self) -> None:
        check_settings(self)
        try:
            object.__setattr__(self, "_graph", read_route_graph(self.lanes) if self.lanes else None)
        except InvalidInput as error:
            raise InvalidInput(f"lanes: {error}", error.faults[0].code) from error

    @property
    def graph(self) -> RouteGraph | None:
        graph: RouteGraph | None = vars(self)["_graph"]
        return graph


class FloorInputs:
    """`floor` has the last good one of each input, and `refusals` says by input why a later one was refused.

    `on_change` is called when either has changed.
    """

    def __init__(self, inputs: Inputs, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self.floor: Floor | None = None
        self.refusals: dict[str, InvalidInput] = {}
        self._lanes: RouteGraph | None = None
        # A mask may come before the map, which tells the frame. So one is kept for each frame, oldest first.
        self._masks: dict[str, dict[str, OccupancyMap]] = {what: {} for what in _MASK_TOPICS}
        self.map_topic = inputs.subscribe(
            OccupancyGrid, "map", self._take_map, expected=(LATCHED, RELIABLE)
        ).name
        if HAS_MAP_UPDATES:
            updates = f"{self.map_topic}_updates"
            inputs.subscribe(OccupancyGridUpdate, updates, self._take_update, expected=(_EVERY_UPDATE,))
        for what, topic in _MASK_TOPICS.items():
            inputs.subscribe(
                OccupancyGrid, topic, partial(self._take_mask, what), expected=(LATCHED, RELIABLE)
            )

    @property
    def frame_id(self) -> str:
        """Empty until there is a map."""
        return self.floor.frame_id if self.floor else ""

    @property
    def problem(self) -> str:
        if self.floor is None and not self.refusals:
            return f"waiting for the map on {self.map_topic}"
        return "; ".join(map(str, self.refusals.values()))

    def set_lanes(self, lanes: RouteGraph | None) -> None:
        self._lanes = lanes
        if self.floor:
            self._use(self.floor.map, self.floor.frame_id, self.floor.stamp)

    def _take_map(self, message: OccupancyGrid) -> None:
        try:
            occupancy_map = map_from_message(message)
        except InvalidInput as error:
            self._refuse("map", error)
        else:
            self._use(occupancy_map, map_frame(message), nanoseconds(message.header.stamp), accepted="map")

    def _take_update(self, message: Any) -> None:
        floor, stamp = self.floor, nanoseconds(message.header.stamp)
        if floor is None:
            return
        try:
            _check_frame(plain_frame(message.header.frame_id), floor.frame_id)
            if len(message.data) != message.width * message.height:
                size = f"{message.width} x {message.height} cells"
                raise InvalidInput(f"it is {size} but has {len(message.data)} values", ErrorCode.INVALID_MAP)
            values = np.asarray(message.data, np.int8).reshape(message.height, message.width)
            updated = floor.map.updated(message.x, message.y, values) if values.size else floor.map
        except InvalidInput as error:
            self._refuse("map", error, "map update")
        else:
            self._use(updated, floor.frame_id, stamp)

    def _take_mask(self, what: str, message: OccupancyGrid) -> None:
        try:
            mask = map_from_message(message)
        except InvalidInput as error:
            self._refuse(what, error)
            return
        frame_id = plain_frame(message.header.frame_id)
        self._masks[what].pop(frame_id, None)
        self._masks[what][frame_id] = mask
        if self.floor:
            self._use(self.floor.map, self.floor.frame_id, self.floor.stamp, accepted=what)
        else:
            self.refusals.pop(what, None)

    def _use(self, occupancy_map: OccupancyMap, frame_id: str, stamp: int, accepted: str = "") -> None:
        before, refused = self.floor, self.problem
        self.refusals.pop(accepted, None)
        if before and before.map == occupancy_map:
            occupancy_map, stamp = before.map, before.stamp
        site = SiteRules(self._mask(_KEEPOUT, frame_id), self._mask(_SPEED, frame_id), self._lanes)
        if (floor := Floor(occupancy_map, frame_id, site, stamp)) != before:
            self.floor = floor
        if self.floor is not before or self.problem != refused:
            self._on_change()

    def _mask(self, what: str, frame_id: str) -> OccupancyMap | None:
        masks = self._masks[what]
        if what in self.refusals and self.refusals[what].faults[0].code is ErrorCode.WRONG_FRAME:
            del self.refusals[what]
        try:
            _check_frame(next(reversed(masks), ""), frame_id)
        except InvalidInput as error:
            self.refusals[what] = _refusal(what, error)
        return next((masks[each] for each in reversed(masks) if each in ("", frame_id)), None)

    def _refuse(self, what: str, error: InvalidInput, name: str = "") -> None:
        before, self.refusals[what] = self.problem, _refusal(name or what, error)
        if self.problem != before:
            self._on_change()


def _refusal(name: str, error: InvalidInput) -> InvalidInput:
    return InvalidInput(f"the latest {name} was refused: {error}", error.faults[0].code)


def _check_frame(frame_id: str, map_frame_id: str) -> None:
    if frame_id not in ("", map_frame_id):
        message = f"it is in the frame {frame_id!r} and the map in {map_frame_id!r}"
        raise InvalidInput(message, ErrorCode.WRONG_FRAME)
