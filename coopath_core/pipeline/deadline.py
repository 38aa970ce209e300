"""Sharing a deadline between the search, smoothing, and the checks that must follow them."""

from __future__ import annotations

import math
import time
from collections import deque

from coopath_core.problem.plan import Plan

# On one core of an AMD EPYC, until this machine has shown its own pace: seconds for a request, for each move
# of a robot, and for each pose.
_WALK = 0.006, 0.5e-6, 0.05e-6
_FINISH = 0.008, 1.6e-6, 0.08e-6
_HEAVY_TRAFFIC = 600_000  # moves, at which each takes twice as long, as more others pass near it
# What checks and dependencies take more for each step of a smoothed path, which no other robot shares.
FINISH_SECONDS_A_SMOOTH_STEP = 4e-6
_SMOOTHING_SECONDS = 0.006, 40e-6  # for each robot, and each of its moves on the lattice
_SEARCH_SECONDS = 5e-6, 8e-9  # for each move, and each entry of the distance tables
# Improvement stops this much sooner than it might. The search for a first plan does not.
SAFETY = 1.4
# The share of the deadline that smoothing leaves unused, since its last step may take longer than most.
LEEWAY = 0.02
# The share of its trip that a robot gains from smoothing.
_SMOOTHING_GAIN = 0.2
_LEAST_SEARCH_SHARE, _LEAST_SMOOTHING_SHARE = 0.12, 0.4


def walk_seconds(moves: float, poses: float) -> float:
    """To validate the solver's paths and put them on one clock."""
    return _WALK[0] + _WALK[1] * moves + _WALK[2] * poses


def finish_seconds(moves: float, poses: float) -> float:
    """For headings, checks and dependencies."""
    return _FINISH[0] + _FINISH[1] * moves * (1 + moves / _HEAVY_TRAFFIC) + _FINISH[2] * poses


def smoothing_seconds(robots: int, moves: float) -> float:
    """For the first passes over the fleet."""
    return _SMOOTHING_SECONDS[0] * robots + _SMOOTHING_SECONDS[1] * moves


def search_seconds(robots: int, moves: float, nodes: int) -> float:
    """For a first plan on a floor that is not crowded."""
    return _SEARCH_SECONDS[0] * moves + _SEARCH_SECONDS[1] * robots * nodes


def advice(seconds: float) -> str:
    """A clause for a request that timed out, and is thought to need so long."""
    return f"; try a deadline of about {float(f'{1.1 * seconds:.2g}'):g} s"


class Pace:
    """How long finishing has lately taken on this machine, beside what is usual."""

    def __init__(self) -> None:
        self._finishes: deque[tuple[float, float]] = deque([(0.0, 0.0)] * 2, maxlen=8)

    def record(self, took: float, usual: float) -> None:
        self._finishes.append((took, usual))

    def forget_one(self) -> None:
        """For a failure; otherwise a reserve that grew under load could cause failures for ever."""
        self._finishes.append((0.0, 0.0))

    def reserve(self, usual: float) -> float:
        """Seconds for work that usually takes so long, at the upper quartile of the recent pace."""
        # A smaller plan speaks only for its own share of the work, so a hiccup there is not magnified.
        estimates = sorted(
            took * usual / then if then > usual else took + usual - then for took, then in self._finishes
        )
        return max(estimates[round(0.75 * (len(estimates) - 1))], usual / 2)


class Handover:
    """Ends the search once smoothing would gain more on the floor in the same time.

    `seconds` are left for the two together, and smoothing's first passes would take `needed` of them.
    """

    def __init__(self, seconds: float, needed: float) -> None:
        self._began = time.monotonic()
        self._earliest = max(seconds - 4 * needed, _LEAST_SEARCH_SHARE * seconds)
        self.latest = max(seconds - needed, (1 - _LEAST_SMOOTHING_SHARE) * seconds)
        self._window = _LEAST_SEARCH_SHARE * seconds / 2
        self._rate = _SMOOTHING_GAIN / max(needed, 1e-6)
        self._mark, self._cost = (math.inf, 0), 0

    def hear(self, plan: Plan) -> None:
        self._cost = plan.cost or 0
        if self._mark[0] == math.inf:
            self._mark = time.monotonic(), self._cost

    def enough(self) -> bool:
        now, (then, cost) = time.monotonic(), self._mark
        if now - then < self._window:
            return False
        self._mark = now, self._cost
        return now - self._began >= self._earliest and cost - self._cost < self._rate * self._cost * (
            now - then
        )
