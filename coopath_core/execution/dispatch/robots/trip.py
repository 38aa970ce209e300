"""A goal that has not been reached yet, and the back-off after something has failed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from coopath_core.floor import Pose
from coopath_core.problem.errors import ErrorCode

_LONGEST_BACK_OFF = 16


@dataclass
class BackOff:
    """Why something has failed, how often in a row, and when to try again."""

    message: str = ""
    code: ErrorCode | None = None
    retry_at: float | None = None
    count: int = 0

    @property
    def is_in_force(self) -> bool:
        return self.retry_at is not None

    def renew(self, message: str, code: ErrorCode | None, now: float, interval: float) -> None:
        self.message, self.code = message, code
        self.retry_at = now + interval * min(2**self.count, _LONGEST_BACK_OFF)
        self.count = min(self.count + 1, _LONGEST_BACK_OFF)

    def lapse(self, now: float) -> bool:
        """Returns whether it is time to try again."""
        if self.retry_at is None or now < self.retry_at:
            return False
        self.retry_at = None
        return True


@dataclass(eq=False)
class Trip:
    goal: Pose
    refusal: BackOff = field(default_factory=BackOff)
    # A search that ran out of time does not show that the goal is impossible.
    is_only_slow: bool = False
    # The unreleased waypoints up to the goal, or None if the plan in force does not lead there.
    moves_left: int | None = None
    fewest_moves_left: float = math.inf
    plans_without_gain: int = 0
    queued_behind: str | None = None
    has_waiting_place: bool = False

    @property
    def point(self) -> complex:
        return complex(self.goal.x, self.goal.y)

    def set_moves_left(self, moves: int) -> None:
        self.moves_left = moves
        if moves < self.fewest_moves_left or not moves:
            self.fewest_moves_left, self.plans_without_gain = moves, 0
