"""Robots and their paths as RViz shows them."""

from __future__ import annotations

from collections.abc import Iterable
from colorsys import hsv_to_rgb

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from coopath_core.geometry.arrays import Floats

# Successive hues this far apart never look alike.
_GOLDEN_RATIO = 0.618034
_MOST_ROBOTS_DRAWN = 300
_STRAIGHT = 1e-9


def robot_markers(
    names: Iterable[str], paths: Iterable[ArrayLike], robot_radius: float, frame_id: str
) -> MarkerArray:
    """Each robot at the start of its path, whose rows are (x, y, ...). Replaces all earlier markers."""
    markers = [Marker(action=Marker.DELETEALL)]
    for index, name, path in zip(range(_MOST_ROBOTS_DRAWN), names, paths):
        poses = np.asarray(path, dtype=float)
        red, green, blue = hsv_to_rgb(index * _GOLDEN_RATIO % 1, 0.85, 0.85)
        start, goal = poses[0, :2].tolist(), poses[-1, :2].tolist()
        disc = (2 * robot_radius, 2 * robot_radius)
        drawn = [
            (_marker("starts", Marker.CYLINDER, (*start, 0.05), (*disc, 0.1)), 1.0),
            (_marker("goals", Marker.CYLINDER, (*goal, 0.01), (*disc, 0.02)), 0.35),
            (_marker("names", Marker.TEXT_VIEW_FACING, (*start, 0.5), (0.0, 0.0, 1.5 * robot_radius)), 1.0),
        ]
        drawn[-1][0].text = name
        if len(corners := _corners(poses[:, :2])) > 1:
            line = _marker("paths", Marker.LINE_STRIP, (0.0, 0.0, 0.03), (robot_radius / 4, 0.0, 0.0))
            line.points = [Point(x=x, y=y) for x, y in corners.tolist()]
            drawn.append((line, 0.9))
        for marker, opacity in drawn:
            marker.id, marker.color = index, ColorRGBA(r=red, g=green, b=blue, a=opacity)
            markers.append(marker)
    for marker in markers:
        marker.header.frame_id = frame_id or "map"
    return MarkerArray(markers=markers)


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
