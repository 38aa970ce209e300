"""Robots, their paths and the site's rules as RViz shows them."""

from __future__ import annotations

from collections.abc import Iterable
from colorsys import hsv_to_rgb
from itertools import cycle

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from coopath_core.floor import OccupancyMap
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Points
from coopath_ros.common.floor import Floor

# Successive hues this far apart never look alike.
_GOLDEN_RATIO = 0.618034
_MOST_ROBOTS_DRAWN = 300
_STRAIGHT = 1e-9
_MOST_LINES_A_LAYER = 10_000
_LINE_WIDTH = 0.04
_RULE_COLOURS = {"keepout": (0.85, 0.1, 0.1), "speed_limits": (0.95, 0.65, 0.0), "lanes": (0.1, 0.45, 0.85)}


def robot_markers(
    names: Iterable[str], paths: Iterable[ArrayLike], radii: ArrayLike, frame_id: str
) -> MarkerArray:
    """Each robot at the start of its path, whose rows are (x, y, ...). Replaces all earlier markers.

    `radii` has one for each robot, or one for all.
    """
    markers = [Marker(action=Marker.DELETEALL)]
    sizes = cycle(np.atleast_1d(radii).tolist())
    for index, name, path, radius in zip(range(_MOST_ROBOTS_DRAWN), names, paths, sizes):
        poses = np.asarray(path, dtype=float)
        red, green, blue = hsv_to_rgb(index * _GOLDEN_RATIO % 1, 0.85, 0.85)
        start, goal = poses[0, :2].tolist(), poses[-1, :2].tolist()
        disc = (2 * radius, 2 * radius)
        drawn = [
            (_marker("starts", Marker.CYLINDER, (*start, 0.05), (*disc, 0.1)), 1.0),
            (_marker("goals", Marker.CYLINDER, (*goal, 0.01), (*disc, 0.02)), 0.35),
            (_marker("names", Marker.TEXT_VIEW_FACING, (*start, 0.5), (0.0, 0.0, 1.5 * radius)), 1.0),
        ]
        drawn[-1][0].text = name
        if len(corners := _corners(poses[:, :2])) > 1:
            line = _marker("paths", Marker.LINE_STRIP, (0.0, 0.0, 0.03), (radius / 4, 0.0, 0.0))
            line.points = [Point(x=x, y=y) for x, y in corners.tolist()]
            drawn.append((line, 0.9))
        for marker, opacity in drawn:
            marker.id, marker.color = index, ColorRGBA(r=red, g=green, b=blue, a=opacity)
            markers.append(marker)
    for marker in markers:
        marker.header.frame_id = frame_id or "map"
    return MarkerArray(markers=markers)


def site_markers(floor: Floor, lane_width: float) -> list[Marker]:
    """The outlines of keepout and slow zones, and each one-way lane's band with an arrow."""
    site = floor.site
    layers: dict[str, Points] = {}
    if site.keepout is not None:
        layers["keepout"] = _outline(site.keepout, site.keepout.values == 100)
    if site.speed_mask is not None:
        is_slow = (site.speed_mask.values > 0) & (site.speed_mask.values < 100)
        layers["speed_limits"] = _outline(site.speed_mask, is_slow)
    if site.lanes is not None:
        starts, ends = site.lanes.starts[site.lanes.one_way], site.lanes.ends[site.lanes.one_way]
        ahead = (ends - starts) / np.abs(ends - starts) * lane_width / 2
        middles, aside = (starts + ends) / 2, 1j * ahead
        sides = [(starts + side, ends + side) for side in (aside, -aside)]
        barbs = [(middles + (side - ahead) / 2, middles + ahead / 2) for side in (aside, -aside)]
        layers["lanes"] = np.transpose([*sides, *barbs], (2, 0, 1)).reshape(-1, 2)
    markers = []
    for layer, lines in layers.items():
        if len(lines):
            marker = _marker(layer, Marker.LINE_LIST, (0.0, 0.0, 0.02), (_LINE_WIDTH, 0.0, 0.0))
            marker.header.frame_id = floor.frame_id
            marker.color = ColorRGBA(**dict(zip("rgb", _RULE_COLOURS[layer])), a=0.9)
            marker.points = [
                Point(x=end.real, y=end.imag) for end in lines[:_MOST_LINES_A_LAYER].ravel().tolist()
            ]
            markers.append(marker)
    return markers


def _outline(mask: OccupancyMap, cells: Mask) -> Points:
    """Rows of a start and an end: the longest straight runs of the cells' outer edges."""
    lines = []
    for turned in (False, True):
        padded = np.pad(cells.T if turned else cells, 1)
        edges = padded[1:] != padded[:-1]
        across, along = np.nonzero(edges[:, 1:] != edges[:, :-1])
        lines.append(np.column_stack((across, along) if turned else (along, across)))
    x, y = mask.to_metres(np.concatenate(lines)).T
    return np.asarray(x + 1j * y).reshape(-1, 2)


def _marker(layer: str, shape: int, position: tuple[float, ...], scale: tuple[float, ...]) -> Marker:
    marker = Marker(ns=layer, type=shape)
    marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = position
    marker.scale.x, marker.scale.y, marker.scale.z = scale
    return marker


def _corners(points: Floats) -> Floats:
    """The same line without its waits and the points on straight stretches."""
    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    if len(points) < 3:
        return points
    steps = np.diff(points, axis=0)
    directions = steps / np.hypot(steps[:, :1], steps[:, 1:])
    turns = np.abs(np.diff(directions, axis=0)).max(axis=1) > _STRAIGHT
    return np.asarray(points[np.r_[True, turns, True]])
