"""Joining the plans of groups of robots that were each made while the other groups stood still."""

from __future__ import annotations

import numpy as np

from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points

_DELAYS_TRIED = 8


def overlapped(first: Points, second: Points, radii: Floats, margin: float) -> Points:
    """`second[robot, step]` begins where `first` ends. It starts sooner if the groups stay apart."""
    early, late = (np.flatnonzero((tracks != tracks[:, :1]).any(axis=1)) for tracks in (first, second))
    stride = max(np.abs(np.diff(tracks)).max(initial=0) for tracks in (first, second))
    last = first.shape[1] - 1
    for delay in np.unique(np.linspace(0, last, _DELAYS_TRIED).astype(int)).tolist():
        steps = np.arange(max(last + 1, delay + second.shape[1]))
        tracks = first[:, np.minimum(steps, last)]
        tracks[late] = second[late][:, np.clip(steps - delay, 0, second.shape[1] - 1)]
        both = slice(delay, last + 1)
        needed = radii[early, None] + margin + 2 * stride
        apart = (np.abs(tracks[early, both] - tracks[robot, both]) - radii[robot] for robot in late)
        if all((distances >= needed).all() for distances in apart):
            break
    return np.asarray(tracks)
