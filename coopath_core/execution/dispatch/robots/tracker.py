"""Where a robot was last seen, and whether it stands still."""

from __future__ import annotations

import math

from coopath_core.floor import Pose

# A robot stands still if two poses this many seconds apart are within this many metres.
_STILL_SECONDS = 0.5
_STILL_DISTANCE = 0.05
# A source that is quiet at rest, such as AMCL, has nothing more to say after this many seconds.
_QUIET_SECONDS = 2.5
# Radians a second from which a robot counts as turning, and how long it goes on after a new path is sent.
_TURNING = 0.3
_REACTION_SECONDS = 0.4
_SHORTEST_INTERVAL = 0.05
# Radians: the least turn that a controller makes, how far it may overshoot when a new path interrupts it,
# and the most that it turns before that path takes effect.
_TURN_WORTH_MAKING = 0.3
_OVERSHOOT = 0.4
_UNHEARD_TURN = 1.2


class PoseTracker:
    def __init__(self) -> None:
        self.position = 0j
        self.heading: float | None = None
        self.seen_at = -math.inf
        self.is_still = self.has_ever_turned = False
        self._turn_speed = 0.0
        self._mark, self._marked_at = 0j, -math.inf

    @property
    def has_pose(self) -> bool:
        return self.seen_at > -math.inf

    def observe(self, pose: Pose, measured_at: float) -> None:
        if measured_at > self.seen_at:
            self._turn_speed = self.turn_to(pose.yaw) / max(measured_at - self.seen_at, _SHORTEST_INTERVAL)
            self.has_ever_turned |= self._turn_speed != 0
        self.position, self.heading, self.seen_at = complex(pose.x, pose.y), pose.yaw, measured_at
        has_moved = abs(self.position - self._mark) > _STILL_DISTANCE
        if has_moved or measured_at - self._marked_at >= _STILL_SECONDS:
            self.is_still = not has_moved
            self._mark, self._marked_at = self.position, measured_at

    def headings(self, told: float | None, now: float) -> list[float | None]:
        """Those with which it may set off on a path sent now. Until it hears, it turns as it was `told`."""
        headings = [self.heading]
        if self.heading is not None and abs(self._turn_speed) >= _TURNING and not self.is_quiet(now):
            headings.append(self.heading + self._turn_speed * (now - self.seen_at + _REACTION_SECONDS))
        if self.heading is not None and abs(turn := self.turn_to(told)) > _TURN_WORTH_MAKING:
            headings.append(self.heading + math.copysign(min(abs(turn) + _OVERSHOOT, _UNHEARD_TURN), turn))
        return headings

    def is_quiet(self, now: float) -> bool:
        return now - self.seen_at >= _QUIET_SECONDS

    def turn_to(self, heading: float | None) -> float:
        """The signed angle that is left to turn; 0 if either heading is unknown."""
        if heading is None or self.heading is None:
            return 0.0
        return math.remainder(heading - self.heading, math.tau)
