"""What a robot has been told, and what it is known to have heard."""

from __future__ import annotations

import math

from coopath_core.execution.dispatch.status import Feedback

# Seconds of contact after which a robot that sends no reports is taken to have heard a message.
_HEARING_SECONDS = 1.0
_FIRST_REPEAT = 0.25
_SLOWEST_REPEAT = 4.0


class Link:
    """Messages may be late or lost, so a robot may still be driving a stretch that was taken back.

    The sweeps of such stretches stay in `withdrawn` until the robot has been seen after it heard. It has
    heard once it reports on a later stretch or, if it never reports, once its poses have kept coming for a
    second while the news was repeated.
    """

    def __init__(self) -> None:
        self.serial = 0
        self.withdrawn: list[list[complex]] = []
        # The robot's last word on the latest stretch.
        self.feedback: Feedback | None = None
        self.holds_path = False
        self.acknowledged_at = math.inf
        self._reports = self._has_news = False
        self._withdrawn_in = 0
        self._sent_at = self._withdrawn_at = -math.inf
        self._contact_at: float | None = None
        self._repeat_after = _FIRST_REPEAT

    def announce(self, withdrawn: list[complex] | None = None) -> None:
        """The stretch has changed. `withdrawn` is the old one's sweep, unless the new one continues it."""
        self._has_news, self.feedback = True, None
        if withdrawn is not None:
            self.withdrawn.append(withdrawn)
            self.acknowledged_at = math.inf
            self._withdrawn_in, self._withdrawn_at, self._contact_at = self.serial + 1, math.inf, None

    def is_due(self, now: float, *, seems_unheard: bool) -> bool:
        """Whether to send the stretch now, for the first time or again."""
        if self._has_news:
            self.serial += 1
            self._has_news, self._repeat_after = False, _FIRST_REPEAT * (1 + self._reports)
            self._withdrawn_at = min(self._withdrawn_at, now)
        else:
            is_unheard = self.feedback is None if self._reports else seems_unheard or bool(self.withdrawn)
            if not is_unheard or now - self._sent_at < self._repeat_after:
                return False
            if self._contact_at is None or not self.withdrawn:
                self._repeat_after = min(2 * self._repeat_after, _SLOWEST_REPEAT)
        self._sent_at = now
        return True

    def hear_pose(self, measured_at: float) -> None:
        if not self.withdrawn or measured_at <= self._withdrawn_at:
            return
        if self._reports:
            if measured_at >= self.acknowledged_at:
                self.withdrawn.clear()
        elif self._contact_at is None:
            self._contact_at, self._repeat_after = measured_at, _FIRST_REPEAT
        elif measured_at - self._contact_at >= _HEARING_SECONDS:
            self.withdrawn.clear()

    def hear_report(self, serial: int, feedback: Feedback, now: float) -> bool:
        """Returns whether this is new, and about the latest stretch."""
        if not 0 <= serial <= self.serial:
            return False
        self._reports = True
        if serial >= self._withdrawn_in:
            self.acknowledged_at = min(self.acknowledged_at, now)
        if serial < self.serial or self._has_news or self.feedback not in (None, Feedback.HEARD):
            return False
        self.feedback = feedback
        return True
