"""Robots at known places, and which of them a straight move would pass too near."""

from __future__ import annotations

from coopath_core.floor.map.room import SLACK
from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.neighbours import Buckets
from coopath_core.geometry.points import Point, Points
from coopath_core.geometry.segments import gap_to_segment

ANYONE = -1


class Crowd:
    """Robots are numbered as given. Plain Python, since each question involves only a few neighbours."""

    def __init__(self, places: Points, radii: Floats, margin: float) -> None:
        self.places: list[Point] = places.tolist()
        self._reaches: list[float] = (radii + margin / 2).tolist()
        self._widest = 2 * max(self._reaches, default=1.0)
        self._robots = Buckets[int](2 * self._widest)
        for robot, place in enumerate(self.places):
            self._robots.add(robot, place)

    def move(self, robot: int, place: Point) -> None:
        self._robots.remove(robot, self.places[robot])
        self._robots.add(robot, place)
        self.places[robot] = place

    def in_the_way(self, mover: int, start: Point, end: Point) -> list[int]:
        """The others that the move passes within the gap. Moving away from one already nearer is fine.

        A `mover` of ANYONE is as large as the largest robot.
        """
        places, reaches = self.places, self._reaches
        reach = self._widest / 2 if mover == ANYONE else reaches[mover]
        return [
            other
            for other in self._robots.around(start, end, self._widest)
            if other != mover
            and gap_to_segment(places[other], start, end)
            < min(reach + reaches[other], abs(places[other] - start)) - SLACK
        ]
