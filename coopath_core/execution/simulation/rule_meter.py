"""Counts contacts with walls and broken site rules, from the robots' true positions alone."""

from __future__ import annotations

import numpy as np

from coopath_core.floor import OccupancyMap, SiteRules
from coopath_core.floor.map.occupancy import OCCUPIED
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Points
from coopath_core.verify.walls import Walls

_TICKS_AT_ONCE = 256
# Metres, and metres a second. A plan may touch a wall or a limit exactly.
_ROUNDING = 1e-4
KINDS = ("wall", "keepout", "speed", "lane")


class RuleMeter:
    """Each of `KINDS` is counted once from when a robot begins to offend until it ceases.

    A robot that steers cannot help a little way against a lane, as when it sets off across one, so that
    counts only once it has gone `lane_slack` metres backwards along the lane.
    """

    def __init__(
        self, positions: Points, radii: Floats, speeds: Floats, tick: float, lane_slack: float
    ) -> None:
        self._radii, self._speeds, self._tick, self._lane_slack = radii, speeds, tick, lane_slack
        self._frames = [positions]
        self._counts = dict.fromkeys(KINDS, 0)
        self._offending = np.zeros((len(KINDS), 1, len(positions)), bool)
        self._against = np.zeros(len(positions))
        self._floor: tuple[Walls, SiteRules, TrafficRules] | None = None

    @property
    def counts(self) -> dict[str, int]:
        self._judge()
        return self._counts.copy()

    def set_floor(self, walls: Walls, site: SiteRules, lane_width: float) -> None:
        self._judge()
        self._floor = walls, site, TrafficRules(site, lane_width)

    def record(self, positions: Points) -> None:
        self._frames.append(positions)
        if len(self._frames) > _TICKS_AT_ONCE:
            self._judge()

    def _judge(self) -> None:
        frames, self._frames = np.array(self._frames), self._frames[-1:]
        if self._floor is None or len(frames) < 2 or not frames.size:
            return
        walls, site, traffic = self._floor
        starts, ends = frames[:-1], frames[1:]
        lengths = np.abs(ends - starts)
        offences = np.zeros((len(KINDS), *ends.shape), bool)
        room = walls.clearance(ends.ravel(), float(self._radii.max())).reshape(ends.shape)
        offences[0] = room < self._radii - _ROUNDING
        if site.keepout is not None:
            offences[1] = np.all(
                [_in_keepout(site.keepout, ends + _ROUNDING * 1j**turn) for turn in range(4)], axis=0
            )
        if traffic.has_speed_limits:
            limits = traffic.speed_at((starts + ends) / 2, ends - starts, self._speeds)
            offences[2] = lengths / self._tick > limits + _ROUNDING
        if site.lanes is not None and traffic.has_one_way_lanes:
            edges = traffic.opposed_lanes(starts, ends)
            lanes = (site.lanes.ends - site.lanes.starts)[edges]
            backwards = -((ends - starts) * np.abs(lanes) / lanes).real
            for tick, goes_on in enumerate((edges >= 0) | (lengths == 0)):
                self._against = np.where(goes_on, self._against + backwards[tick], 0.0)
                offences[3, tick] = self._against > self._lane_slack + _ROUNDING
        history = np.concatenate([self._offending, offences], axis=1)
        self._offending = history[:, -1:]
        for kind, begun in zip(KINDS, (history[:, 1:] & ~history[:, :-1]).sum(axis=(1, 2))):
            self._counts[kind] += int(begun)


def _in_keepout(mask: OccupancyMap, points: Points) -> Mask:
    pixels = mask.frame.to_pixels(points)
    inside = (pixels.x >= 0) & (pixels.x < mask.width) & (pixels.y >= 0) & (pixels.y < mask.height)
    return np.asarray(inside & (pixels.read(mask.values) == OCCUPIED))
