"""A robot whose centre starts inside an obstacle or a keepout may drive out, but never back in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coopath_core.geometry.points import Points
from coopath_core.verify.cells import Cells
from coopath_core.verify.geometry import TOLERANCE, length

_BORDER = 100 * TOLERANCE  # A break this short is only the corner of a cell.


class Escape(NamedTuple):
    """The way out: the path up to a place just outside, which is on the way to the pose `step`."""

    way: Points
    step: int
    flaw: str | None


def find_escape(cells: Cells, path: Points, radius: float, what: str) -> Escape:
    """Where the path first leaves the marked cells, and what is wrong with its way there."""
    driven = np.append(0, length(np.diff(path)).cumsum())
    inside = 0.0
    for move, enter, leave, _ in cells.crossings(path[:-1], path[1:]):
        lengths = driven[move + 1] - driven[move]
        for first, last in zip(driven[move] + enter * lengths, driven[move] + leave * lengths):
            if first <= inside + _BORDER:
                inside = last
    # The nearest way out may end where the disc does not fit, so it may be longer by the disc's width.
    depth = cells.depth(complex(path[0]))
    if inside > depth + 2 * radius + cells.resolution + TOLERANCE:
        flaw = f"starts {depth:.3f} m inside {what}, but drives {inside:.3f} m in it"
        return Escape(path, len(path), flaw)
    if inside >= driven[-1] - TOLERANCE:
        stays = cells.depth(complex(path[-1])) > 2 * TOLERANCE
        return Escape(path, len(path), f"starts in {what} and does not leave it" if stays else None)
    out = min(inside + _BORDER, driven[-1])
    step = int(np.searchsorted(driven, out))
    share = (out - driven[step - 1]) / (driven[step] - driven[step - 1])
    return Escape(np.append(path[:step], path[step - 1] + share * (path[step] - path[step - 1])), step, None)


def skip_escape(path: Points, escape: Escape) -> None:
    """Make the path start where its way out ends."""
    path[: escape.step] = escape.way[-1]
