"""Judges whether a robot gets on with its stretch, and when it has come to rest at the end."""

from __future__ import annotations

import math

from coopath_core.execution.dispatch.robots.stretch import Stretch
from coopath_core.execution.dispatch.robots.tracker import PoseTracker
from coopath_core.execution.dispatch.settings import DispatchSettings

# Metres. Less than this is taken for noise in the poses.
_LEAST_GAIN = 0.05
_EXACT = 0.001
# A robot that has gained nothing near the end of its stretch for this many seconds is there.
_SETTLE_SECONDS = 0.6
# It is given this long to get going on a new stretch, however short.
_SET_OFF_SECONDS = 1.0
# A controller judges its tolerances by poses that are not quite the ones that it sends.
_TOLERANCE_SLACK = 1.2
# How far a robot may drive and turn before a source that is quiet at rest, such as AMCL, says so.
_UNREPORTED_DISTANCE = 0.25
_UNREPORTED_TURN = 0.2


class Progress:
    """Only a new record counts as a gain, so neither noise nor shuffling passes for progress."""

    def __init__(self) -> None:
        self.gained_at = self._released_at = -math.inf
        self._least_left = 0.0

    def restart(self, now: float) -> None:
        self.gained_at = self._released_at = now

    def note_release(self, stretch: Stretch, now: float) -> None:
        self._least_left, self._released_at = stretch.length_left, now

    def note_pose(self, stretch: Stretch, now: float) -> None:
        if stretch.length_left < self._least_left - _LEAST_GAIN:
            self._least_left, self.gained_at = stretch.length_left, now

    def judge(self, stretch: Stretch, seen: PoseTracker, now: float, settings: DispatchSettings) -> None:
        """As controllers do, this measures to the end in a straight line."""
        short = abs(seen.position - stretch.end)
        tolerance = _TOLERANCE_SLACK * settings.arrival_tolerance
        if not settings.silence_timeout and seen.is_quiet(now):
            tolerance += _UNREPORTED_DISTANCE
        stretch.is_near_end = short <= tolerance
        has_settled = now - self.gained_at >= _SETTLE_SECONDS and now - self._released_at >= _SET_OFF_SECONDS
        if stretch.is_near_end and (has_settled or short < _EXACT):
            stretch.finish()


def faces(heading: float | None, seen: PoseTracker, now: float, settings: DispatchSettings) -> bool:
    unreported = _UNREPORTED_TURN if not settings.silence_timeout and seen.is_quiet(now) else 0.0
    return abs(seen.turn_to(heading)) <= settings.heading_tolerance + unreported
