"""Robots at known places, and which of them a straight move would pass too near."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable


class Crowd:
    """Robots are numbered as given. Plain Python, since each question involves only a few neighbours."""

    def __init__(self, places: Iterable[complex], gap: float, slack: float) -> None:
        self.places = list(places)
        self._gap, self._slack, self._side = gap, slack, 2 * max(gap, 1.0)
        self._squares: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for robot, place in enumerate(self.places):
            self._squares[self._square(place.real, place.imag)].append(robot)

    def move(self, robot: int, place: complex) -> None:
        old = self.places[robot]
        self._squares[self._square(old.real, old.imag)].remove(robot)
        self._squares[self._square(place.real, place.imag)].append(robot)
        self.places[robot] = place

    def in_the_way(self, mover: int, start: complex, end: complex) -> list[int]:
        """The others that the move passes within the gap. Moving away from one already nearer is fine."""
        gap, along = self._gap, end - start
        left, top = self._square(min(start.real, end.real) - gap, min(start.imag, end.imag) - gap)
        right, bottom = self._square(max(start.real, end.real) + gap, max(start.imag, end.imag) + gap)
        found = []
        for x in range(left, right + 1):
            for y in range(top, bottom + 1):
                for robot in self._squares.get((x, y), ()):
                    offset = self.places[robot] - start
                    share = (offset / along).real if along and robot != mover else 0.0
                    if (
                        share > 0
                        and abs(offset - min(share, 1.0) * along) < min(gap, abs(offset)) - self._slack
                    ):
                        found.append(robot)
        return found

    def _square(self, x: float, y: float) -> tuple[int, int]:
        return int(x // self._side), int(y // self._side)
